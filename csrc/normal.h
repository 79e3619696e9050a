/* The standard normal distribution, across the lanes of a vector. */
#ifndef MX_NORMAL_H
#define MX_NORMAL_H

#include "gaussian.h"
#include "simd.h"

/* P(Z > t) exp(t^2 / 2) for t >= 0, as a Chebyshev fit in u = 4 / (4 + t), good to 1e-13. */
INLINE vec scaled_tail(vec t)
{
    static const double fit[] = {
        -3.295858290520917e-09, -5.680280763861788e-09, 3.716478343857501e-08,
        4.065453284838973e-08, -2.527526370612496e-07, -1.286604805898376e-07,
        1.4778822429446965e-06, 1.6005933485005107e-07, -8.785148642257983e-06,
        -4.6902215298307705e-07, 5.777344817689934e-05, 3.333398709947899e-05,
        -0.00040770456935175845, -0.000869922776504109, 0.001885047238110541,
        0.015099143698407409, 0.04663046449002336, 0.09678435018628588,
        0.1519741604929725, 0.18882128260393422,
    };
    const vec u = 4 / (4 + t), s = 2 * u - 1;
    vec p = splat(fit[0]);
    for (size_t i = 1; i < sizeof fit / sizeof *fit; i++)
        p = p * s + fit[i];
    return p * u;
}

/* P(|Z - middle| < half) as factor * 2^exponent, which holds far into the tails. */
INLINE vec normal_mass(vec middle, vec half, vec *exponent)
{
    const vec distance = vmax(middle, -middle), near = distance - half, far = distance + half;
    const vec gap = vmax(near, splat(0)), near_tail = scaled_tail(vmax(near, -near));
    const vec_bits outside = (vec_bits)(near > 0);
    const vec far_power = vselect(outside, 4 * distance * half, far * far);
    const vec far_tail = scaled_tail(far) * vexp2(far_power * (-MX_LOG2E / 2));
    const vec factor =
        vselect(outside, near_tail, 1 - near_tail * vexp2(near * near * (-MX_LOG2E / 2))) - far_tail;
    /* The two tails of a sliver cancel; there the midpoint rule and its first correction serve. */
    const vec_bits sliver = (vec_bits)(half * (1 + distance) < 1e-3);
    const vec at = vselect(sliver, distance, gap);
    *exponent = at * at * (-MX_LOG2E / 2);
    return vselect(sliver, half * 0.7978845608028654 * (1 + (at * at - 1) * half * half / 6), factor);
}

#endif
