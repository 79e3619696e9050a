/* The probabilities of archive format 1. Every bit of these results is part of that format.
 *
 * They come from float additions, multiplications and divisions in a fixed order, so any IEEE 754
 * machine gets the same. Nothing here may call the maths library, be built with contraction, or
 * share code with the kernels, which are free to change.
 *
 * A decision among m outcomes is given as m whole numbers that sum to MX_FROZEN_TOTAL - m. The
 * coder adds one to each, and so has nothing to round. */
#ifndef MX_FROZEN_H
#define MX_FROZEN_H

#include <stddef.h>
#include <stdint.h>

enum {
    MX_FROZEN_TOTAL = 1 << 24,
    MX_FROZEN_BLOCK = 8,
    MX_FROZEN_MAX_COMPONENTS = 16,
    MX_FROZEN_MAX_FEATURES = 64,
    MX_FROZEN_MAX_HIDDEN = 64,
    MX_FROZEN_MAX_OUTPUTS = 256,
    MX_FROZEN_MAX_FAN = 15
};

/* A regression as in regression.h, with the limits above. `hidden` and `width` are multiples of
 * MX_FROZEN_BLOCK, and 0 < `outputs` <= `width`. With components, `outputs` is 3 for each.
 * The intercept is row `features` of both layers, and takes no slot. */
typedef struct {
    size_t features, slots, inputs, hidden, width, outputs, components;
    const float *first;  /* (inputs, hidden) */
    const float *second; /* (inputs + hidden, width): from the inputs, then from the ramps */
} mx_frozen;

typedef struct {
    /* `x` is (features, n), and `slots` is (slots, n) with each in [0, inputs). `result` gets
     * (outputs, n): the weights, means and inverse scales of mixtures. With no components it gets
     * (n, outputs): decisions among the levels. */
    void (*laws)(const mx_frozen *r, size_t n, const float *x, const int32_t *slots, float *result);

    /* Symbol s of `size` lies between edges[s] and edges[s + 1]. Row i of `decisions`, which is
     * (n, fan), decides among the runs of `stride` symbols from low[i] on, under column i of
     * `mixtures`, which have k components. A run that starts past the last symbol is empty. */
    void (*split)(size_t n, size_t k, const float *mixtures, size_t size, const float *edges,
                  const uint32_t *low, uint32_t stride, size_t fan, float *decisions);
} mx_frozen_table;

extern const mx_frozen_table mx_frozen_baseline, mx_frozen_avx2, mx_frozen_avx512;

/* The builds differ only in speed. `variant` is an index for mx_variant. */
static inline const mx_frozen_table *mx_frozen_build(size_t variant)
{
#ifdef MX_X86_VARIANTS
    return variant == 2 ? &mx_frozen_avx512 : variant == 1 ? &mx_frozen_avx2 : &mx_frozen_baseline;
#else
    (void)variant;
    return &mx_frozen_baseline;
#endif
}

#endif
