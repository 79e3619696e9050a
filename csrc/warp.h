/* Increasing maps that are linear between knots and logarithmic past the outer ones. */
#ifndef MX_WARP_H
#define MX_WARP_H

#include <stddef.h>

typedef struct {
    size_t knots;             /* at least 2 */
    const double *x, *z;      /* (knots), both strictly increasing */
    const double *log_slopes; /* (knots - 1) */
} mx_warp;

/* Fill `z` (n), and `log_slope` (n) with log dz/dx. NaN gives NaN. */
void mx_warp_forward(const mx_warp *warp, size_t n, const double *x, double *z, double *log_slope);
void mx_warp_inverse(const mx_warp *warp, size_t n, const double *z, double *x);

#endif
