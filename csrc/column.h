/* How a column's values are recorded, and what its children see of them. */
#ifndef MX_COLUMN_H
#define MX_COLUMN_H

#include "warp.h"

enum { MX_PLAIN, MX_NORMAL, MX_STATE, MX_VIEWS };

/* Of a discrete column, only `arity` is read. */
typedef struct {
    size_t arity; /* 0 if it is continuous */
    mx_warp plain, normal;
    double origin, step;   /* values lie at origin + step * integer, unless step is 0 */
    double power;          /* ten to the number of decimals that they are rounded to, or 0 */
    double floor, ceiling; /* the ends of the intervals of the values within the bounds */
    size_t n_piles, n_states;
    const double *piles, *middles, *reaches; /* (n_piles), sorted: each stands for an interval */
    const double *states;                    /* (n_states) */
} mx_column;

/* The middle of the interval that x stands for; `*reach` is half its width. */
double mx_interval(const mx_column *column, double x, double *reach);

/* The value that would have been recorded. */
double mx_snap(const mx_column *column, double x);

/* x, or the pile whose interval it is in. */
double mx_piled(const mx_column *column, double x);

/* The outer end of the interval of the first recordable value from `end`, in the direction
 * `inward`, which is 1 or -1. */
double mx_enclose(const mx_column *column, double end, double inward);

/* Fill views[v * stride + i] with view v of x[i], for i < n. An ordinary value's state is 0. */
void mx_views(const mx_column *column, size_t n, const double *x, double *views, size_t stride);

#endif
