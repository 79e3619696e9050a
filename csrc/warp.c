#include "warp.h"

#include <math.h>

/* The segment that holds `value`, or the outer one on its side. */
static inline size_t locate(const double *knots, size_t count, double value)
{
    size_t first = 0;
    for (size_t span = count - 1; span > 1; span -= span / 2)
        first += knots[first + span / 2] <= value ? span / 2 : 0;
    return first;
}

/* Follow a segment's line; `*beyond` is how far, in units of `to`, it ran past the outer knots. */
static inline double follow(const double *from, const double *to, size_t segment, double value,
                            double *beyond)
{
    const double low = from[segment], high = from[segment + 1];
    const double slope = (to[segment + 1] - to[segment]) / (high - low);
    const double inside = value < low ? low : value > high ? high : value;
    *beyond = (value - inside) * slope;
    return to[segment] + (inside - low) * slope;
}

void mx_warp_forward(const mx_warp *warp, size_t n, const double *x, double *z, double *log_slope)
{
    for (size_t i = 0; i < n; i++) {
        const size_t segment = locate(warp->x, warp->knots, x[i]);
        double beyond;
        const double edge = follow(warp->x, warp->z, segment, x[i], &beyond);
        const double tail = beyond == 0 ? 0 : log1p(fmin(fabs(beyond), 1e300));
        z[i] = edge + copysign(tail, beyond);
        log_slope[i] = warp->log_slopes[segment] - tail;
    }
}

void mx_warp_inverse(const mx_warp *warp, size_t n, const double *z, double *x)
{
    for (size_t i = 0; i < n; i++) {
        const size_t segment = locate(warp->z, warp->knots, z[i]);
        double beyond;
        x[i] = follow(warp->z, warp->x, segment, z[i], &beyond);
        if (beyond != 0) {
            const double run = exp(-warp->log_slopes[segment]);
            x[i] += copysign(expm1(fmin(fabs(beyond) / run, 100)), beyond) * run;
        }
    }
}
