/* Steps between orders of the columns. An order's score is the sum, over the children, of the
 * score of the best parents among the columns before each. Threads may share one search. */
#ifndef MX_ORDER_H
#define MX_ORDER_H

#include "parents.h"

typedef struct {
    mx_parents parents;
    mx_lists holders;     /* the children in whose pools a column is */
    const int32_t *slots; /* and its slot in each, beside holders.members */
    mx_lists dependants;  /* the children that require it */
} mx_orders;

/* Try each of `steps` (count, 2) in turn on `order` (d), which must keep the required edges. The
 * step (j, j) moves column j to its best place. The step (i, j) reverses the edge from i to j by
 * force, and then moves the columns around it. Those moves are dear if i and j have many parents,
 * and are then tried only if the reversal lost less than `most_loss`. A step that gains is taken,
 * and `taken` (count) says which did. */
mx_status mx_order_improve(const mx_orders *search, unsigned edge_price, double most_loss,
                           size_t count, const int32_t *steps, int32_t *order, uint8_t *taken);

/* Write the score and the parents of each of `children` (count), under `order`. */
mx_status mx_order_families(const mx_orders *search, unsigned edge_price, const int32_t *order,
                            size_t count, const int32_t *children, double *scores,
                            uint64_t *parents);

#endif
