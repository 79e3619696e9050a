/* Mixture tables, conditioned on their parents one row at a time. */
#ifndef MX_TABLE_H
#define MX_TABLE_H

#include <stdint.h>

#include "gaussian.h"

/* A group is one combination of the discrete parents. It has one cell for a continuous child, and
 * one for each level seen for a discrete child. A cell has components of its own, weighted by
 * counts, and gives a further count to the shared components, whose weights sum to one. */
typedef struct {
    size_t d;                   /* continuous members; a continuous child is the last */
    size_t shared;              /* the first `shared` components of `packed` */
    const double *packed;       /* every component, as mx_pack writes them */
    const double *log_scales;   /* for a continuous child, as mx_table_scales writes them */
    const int64_t *cells;       /* group g has cells [cells[g], cells[g + 1]) */
    const int64_t *own;         /* cell c has components [own[c], own[c + 1]) */
    const double *log_back_off; /* (cells): of the count given to the shared components */
    const int64_t *levels;      /* (cells): a discrete child's level */
} mx_table;

/* Fill `log_scales` (k) with the log deviation of each component's last member, given the rest. */
void mx_table_scales(size_t k, size_t d, const double *packed, double *log_scales);

/* In both functions below, `x` is (continuous parents, n), and `groups` (n) is -1 for an unseen one. */

/* Fill `laws` (n, 3, k) for a continuous child; k is at least `shared` plus any cell's own. */
void mx_table_laws(const mx_table *table, size_t n, const double *x, const int64_t *groups,
                   size_t k, double *laws);

/* Fill `logits` (n, arity) for a discrete child, relative to the shared components' log density
 * `shared` (n). A level with no cell in a row's group has a back-off of exp(log_prior[level]). */
void mx_table_logits(const mx_table *table, size_t n, const double *x, const int64_t *groups,
                     const double *shared, size_t arity, const double *log_prior, double *logits);

#endif
