/* Vector types and elementary functions, MX_VECTOR_BYTES wide. They are the compiler's generic
 * vectors, so any width builds on any target; instruction-set flags only make it fast. */
#ifndef MX_SIMD_H
#define MX_SIMD_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__) && MX_VECTOR_BYTES == 64
#define MX_NATIVE(name) _mm512_##name
#elif defined(__AVX2__) && MX_VECTOR_BYTES == 32
#define MX_NATIVE(name) _mm256_##name
#elif defined(__SSE2__) && MX_VECTOR_BYTES == 16
#define MX_NATIVE(name) _mm_##name
#endif
#ifdef MX_NATIVE
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

typedef double vec __attribute__((vector_size(MX_VECTOR_BYTES), may_alias));
typedef uint64_t vec_bits __attribute__((vector_size(MX_VECTOR_BYTES)));
typedef float fvec __attribute__((vector_size(MX_VECTOR_BYTES), may_alias));
typedef uint32_t fvec_bits __attribute__((vector_size(MX_VECTOR_BYTES)));

enum { LANES = MX_VECTOR_BYTES / sizeof(double), FLANES = MX_VECTOR_BYTES / sizeof(float) };

/* Zeroed, aligned vectors; free `*block` afterwards. NULL if there is no memory. */
static inline void *allocate_vectors(size_t count, void **block)
{
    char *raw = *block = calloc(count + 1, MX_VECTOR_BYTES);
    return raw ? raw + (MX_VECTOR_BYTES - (uintptr_t)raw % MX_VECTOR_BYTES) : NULL;
}

INLINE vec splat(double value) { return value - (vec){0}; }
INLINE fvec fsplat(float value) { return value - (fvec){0}; }

/* a where the comparison `mask` holds, b elsewhere. */
INLINE vec vselect(vec_bits mask, vec a, vec b)
{
    return (vec)((mask & (vec_bits)a) | (~mask & (vec_bits)b));
}

/* The larger of each pair, or b where a is NaN. */
INLINE vec vmax(vec a, vec b)
{
#ifdef MX_NATIVE
    return MX_NATIVE(max_pd)(a, b);
#else
    return vselect((vec_bits)(a > b), a, b);
#endif
}

INLINE fvec fvmax(fvec a, fvec b)
{
#ifdef MX_NATIVE
    return MX_NATIVE(max_ps)(a, b);
#else
    const fvec_bits first = (fvec_bits)(a > b);
    return (fvec)((first & (fvec_bits)a) | (~first & (fvec_bits)b));
#endif
}

INLINE fvec fvmin(fvec a, fvec b) { return -fvmax(-a, -b); }

INLINE double vsum(vec a)
{
#if defined(__AVX512F__) && MX_VECTOR_BYTES == 64
    return _mm512_reduce_add_pd(a);
#else
    double sum = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) sum += a[lane];
    return sum;
#endif
}

/* 2^t for t < 1000, to a relative 4e-14. It never falls below 2^-400, which keeps the products
 * that follow clear of slow subnormal numbers. The polynomial interpolates at Chebyshev nodes. */
INLINE vec vexp2(vec t)
{
    t = vmax(t, splat(-400));
#if defined(__AVX512DQ__) && MX_VECTOR_BYTES == 64
    /* 2^t = 2^floor(t) * 2^((n mod 16)/16) * 2^f, for n = floor(16 t). The table fits two registers. */
    const vec low = {1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916,
                     1.189207115002721, 1.241857812073484, 1.2968395546510096, 1.3542555469368927};
    enum { DOWN = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC };
    const vec n = _mm512_add_round_pd(t, splat(0x1.8p48), DOWN);
    const vec f = _mm512_reduce_pd(t, 4 << 4 | DOWN);
    const vec table = _mm512_permutex2var_pd(low, (__m512i)n, low * 1.4142135623730951);
    vec p = f * 0.0013576676534823961 + 0.009616795289953878;
    p = p * f + 0.055504138480281254;
    p = p * f + 0.24022650672601625;
    p = p * f + 0.6931471805602367;
    return _mm512_scalef_pd((p * f + 1) * table, t);
#else
    const vec shifted = t + 0x1.8p52, f = t - (shifted - 0x1.8p52);
    vec p = f * 1.0201702625085915e-07 + 1.32552204902174e-06;
    p = p * f + 1.5252693506702297e-05;
    p = p * f + 0.00015403455868891644;
    p = p * f + 0.0013333558169377775;
    p = p * f + 0.009618129159385608;
    p = p * f + 0.055504108664804534;
    p = p * f + 0.2402265069581303;
    p = p * f + 0.693147180559945;
    return (vec)((vec_bits)(p * f + 1) + ((vec_bits)shifted << 52));
#endif
}

/* log2 of positive normal numbers, by the series of atanh on a mantissa in [1/sqrt 2, sqrt 2). */
INLINE vec vlog2(vec x)
{
    const vec_bits biased = ((vec_bits)x + 0x00095F619980C433u) >> 52;
    const vec m = (vec)((vec_bits)x - ((biased - 1023) << 52));
    const vec exponent = (vec)(biased | 0x4330000000000000u) - (0x1p52 + 1023);
    const vec s = (m - 1) / (m + 1), z = s * s;
    vec p = splat(1.0 / 17);
    UNROLL for (int term = 15; term > 0; term -= 2) p = p * z + 1.0 / term;
    return exponent + s * p * 2.8853900817779268;
}

/* A bit for each lane, from the lowest, in which a > b. */
INLINE unsigned vexceeds(vec a, vec b)
{
#if defined(__AVX512F__) && MX_VECTOR_BYTES == 64
    return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
#elif defined(MX_NATIVE)
    return (unsigned)MX_NATIVE(movemask_pd)((vec)(a > b));
#else
    unsigned bits = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) bits |= (unsigned)(a[lane] > b[lane]) << lane;
    return bits;
#endif
}

INLINE double fvsum(fvec a)
{
#if defined(__AVX512F__) && MX_VECTOR_BYTES == 64
    return _mm512_reduce_add_ps(a);
#else
    float sum = 0;
    UNROLL for (int lane = 0; lane < FLANES; lane++) sum += a[lane];
    return sum;
#endif
}

/* 2^t for t < 100, to a relative 4e-6, and never below 2^-60. */
INLINE fvec fvexp2(fvec t)
{
    t = fvmax(t, fsplat(-60));
    const fvec shifted = t + 0x1.8p23f, f = t - (shifted - 0x1.8p23f);
    const fvec p = ((f * 0.00958285f + 0.05590642f) * f + 0.24024099f) * f + 0.69312419f;
    return (fvec)((fvec_bits)(p * f + 1) + ((fvec_bits)shifted << 23));
}

/* As vlog2, to 2e-7. */
INLINE fvec fvlog2(fvec x)
{
    const fvec_bits biased = ((fvec_bits)x + 0x004AFB0Du) >> 23;
    const fvec m = (fvec)((fvec_bits)x - ((biased - 127) << 23));
    const fvec exponent = (fvec)(biased | 0x4B000000u) - (0x1p23f + 127);
    const fvec s = (m - 1) / (m + 1), z = s * s;
    return exponent + s * (((z * 0.41219858f + 0.57707802f) * z + 0.96179669f) * z + 2.8853901f);
}

/* e^t for t < 80, to a relative 1e-5, and never below 2^-40. For gradients only. */
INLINE fvec fvexp(fvec t)
{
    t = fvmax(t * 1.442695f, fsplat(-40));
    const fvec shifted = t + 0x1.8p23f, f = t - (shifted - 0x1.8p23f);
    const fvec p = ((f * 0.00965671f + 0.05583828f) * f + 0.2402253f) * f + 0.6931367f;
    return (fvec)((fvec_bits)(p * f + 1) + ((fvec_bits)shifted << 23));
}

#endif
