/* Each child's best parents among some of its pool, by a greedy search that remembers its work.
 * A set of parents is a mask, whose bit s stands for the column in slot s of the child's pool. */
#ifndef MX_PARENTS_H
#define MX_PARENTS_H

#include "family.h"

enum { MX_MOST_POOL = 56 }; /* the other bits of a key hold the price of an edge */
enum { MX_PRICE_STEPS = 8, MX_MOST_PRICE = 254 }; /* that price is in eighths of a nat */

/* Gains this small count as none, so that rounding never picks a parent or a direction. */
#define MX_TIE 1e-2

/* A list of columns for each column j: members[starts[j]] up to members[starts[j + 1]]. */
typedef struct {
    const int32_t *starts, *members;
} mx_lists;

typedef struct {
    const mx_columns *columns;
    mx_lists pools;    /* the closest first; all have features, as does a child with a pool */
    mx_lists required; /* parents, which are in no pool of that child */
    size_t most_parents; /* with the required ones; at most MX_MOST_PARENTS */
    size_t shortlist;    /* candidates that the score test passes on, at each step */
    struct mx_memory *memories; /* one for each of d children; filled by mx_parents_prepare */
    size_t d;
} mx_parents;

typedef struct {
    double score; /* finite; less the price of the edges that are not required */
    uint64_t parents;
} mx_choice;

mx_status mx_parents_prepare(mx_parents *search);
void mx_parents_forget(const mx_parents *search);
void mx_parents_release(mx_parents *search);

/* Threads may call this at once. The result depends on the arguments alone. */
mx_choice mx_best_parents(const mx_parents *search, size_t child, uint64_t available,
                          unsigned edge_price, mx_scratch *scratch);

#endif
