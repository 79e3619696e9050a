/* Built once for each width of vector. Each lane is a row and lanes never mix, so every build
 * gives the results of scalar code. */
#include "frozen.h"

#include <float.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

/* Method 16 differs from 0 only for half precision. */
#if defined(__FAST_MATH__) || (FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16)
#error "Archives need strict IEEE 754 floats: build without -ffast-math, and with SSE2 on x86."
#endif

enum { LANES = MX_VECTOR_BYTES / sizeof(float) };
typedef float floats __attribute__((vector_size(MX_VECTOR_BYTES)));
typedef int32_t ints __attribute__((vector_size(MX_VECTOR_BYTES)));
typedef float strip __attribute__((vector_size(MX_FROZEN_BLOCK * sizeof(float)))); /* of a row */

static inline floats splat(float x) { return x - (floats){0}; }

static inline floats load(const float *from)
{
    floats x;
    memcpy(&x, from, sizeof x);
    return x;
}

/* Assigning to a subscript would rewrite the whole vector. */
static inline void set_lane(floats *to, size_t lane, float x)
{
    memcpy((char *)to + lane * sizeof x, &x, sizeof x);
}

static inline floats pick(ints first, floats a, floats b)
{
    return (floats)((first & (ints)a) | (~first & (ints)b));
}

/* Both turn NaN into the bound. */
#if defined(__AVX512F__) && MX_VECTOR_BYTES == 64
static inline floats at_least(floats x, float low) { return _mm512_max_ps(x, splat(low)); }
static inline floats at_most(floats x, float high) { return _mm512_min_ps(x, splat(high)); }
#elif defined(__AVX2__) && MX_VECTOR_BYTES == 32
static inline floats at_least(floats x, float low) { return _mm256_max_ps(x, splat(low)); }
static inline floats at_most(floats x, float high) { return _mm256_min_ps(x, splat(high)); }
#else
static inline floats at_least(floats x, float low) { return pick(x > low, x, splat(low)); }
static inline floats at_most(floats x, float high) { return pick(x < high, x, splat(high)); }
#endif

/* exp(x / 64) to third order, squared six times. The bounds keep all products normal numbers. */
static inline floats exponential(floats x)
{
    const floats t = at_most(at_least(x, -16), 12) * 0.015625f;
    floats y = ((t * 0.16666667f + 0.5f) * t + 1) * t + 1;
    for (int squaring = 0; squaring < 6; squaring++)
        y *= y;
    return y;
}

/* Near the normal distribution function, by Hastings's 1 - (1 + a quartic)^-4 / 2. Its tails fall
 * as a power, so that an outlier stays cheap. */
static inline floats normal_cdf(floats z)
{
    const floats t = at_most((floats)((ints)z & INT32_MAX), 32);
    floats y = (((t * 0.019527f + 0.000344f) * t + 0.115194f) * t + 0.196854f) * t + 1;
    y *= y;
    const floats tail = 0.5f / (y * y);
    return pick(z < 0, tail, 1 - tail);
}

static inline floats ramp(floats a)
{
    const floats bend = at_most(at_least(a + 1, 0), 2);
    return bend * bend * 0.25f + at_least(a - 1, 0);
}

/* Spare lanes of the last tile repeat the last row. */
static inline void take_rows(size_t start, size_t n, size_t *rows)
{
    for (size_t lane = 0; lane < LANES; lane++)
        rows[lane] = start + lane < n ? start + lane : n - 1;
}

/* Read a tile of a matrix that is (count, n). */
static inline void get_tile(size_t count, const float *matrix, size_t n, const size_t *rows,
                            floats *values)
{
    for (size_t c = 0; c < count; c++)
        if (rows[0] + LANES <= n)
            values[c] = load(matrix + c * n + rows[0]);
        else
            for (size_t lane = 0; lane < LANES; lane++)
                set_lane(values + c, lane, matrix[c * n + rows[lane]]);
}

static inline void put_tile(size_t count, const floats *values, size_t n, size_t start,
                            float *matrix)
{
    for (size_t c = 0; c < count; c++)
        if (start + LANES <= n)
            memcpy(matrix + c * n + start, values + c, sizeof *values);
        else
            memcpy(matrix + c * n + start, values + c, (n - start) * sizeof *matrix);
}

/* Start a layer's sums with the intercept, and the rows of weights that the slots select. */
static void start_sums(const mx_frozen *r, const int32_t *slots, size_t n, const size_t *rows,
                       const float *weights, size_t width, floats *sums)
{
    const float *intercept = weights + r->features * width;
    if (!r->slots) {
        for (size_t u = 0; u < width; u++)
            sums[u] = splat(intercept[u]);
        return;
    }
    for (size_t start = 0; start < width; start += MX_FROZEN_BLOCK)
        for (size_t lane = 0; lane < LANES; lane++) {
            strip sum, term;
            memcpy(&sum, intercept + start, sizeof sum);
            for (size_t s = 0; s < r->slots; s++) {
                memcpy(&term, weights + (size_t)slots[s * n + rows[lane]] * width + start,
                       sizeof term);
                sum += term;
            }
            for (size_t u = 0; u < MX_FROZEN_BLOCK; u++)
                set_lane(sums + start + u, lane, sum[u]);
        }
}

/* Add terms[t] times row t of the weights, in the order of t. */
static void accumulate(size_t count, const floats *terms, const float *weights, size_t width,
                       floats *sums)
{
    for (size_t start = 0; start < width; start += MX_FROZEN_BLOCK) {
        floats block[MX_FROZEN_BLOCK];
        for (size_t u = 0; u < MX_FROZEN_BLOCK; u++)
            block[u] = sums[start + u];
        for (size_t t = 0; t < count; t++)
            for (size_t u = 0; u < MX_FROZEN_BLOCK; u++)
                block[u] += terms[t] * weights[t * width + start + u];
        for (size_t u = 0; u < MX_FROZEN_BLOCK; u++)
            sums[start + u] = block[u];
    }
}

/* Replace positive masses by a decision. Rounding their running sums keeps the total exact. */
static void apportion(size_t count, floats *masses)
{
    const float total = (float)(MX_FROZEN_TOTAL - count);
    for (size_t c = 1; c < count; c++)
        masses[c] += masses[c - 1];
    const floats scale = total / masses[count - 1];
    floats before = {0};
    for (size_t c = 0; c + 1 < count; c++) {
        const ints whole = __builtin_convertvector(at_most(masses[c] * scale, total), ints);
        const floats through = __builtin_convertvector(whole, floats);
        masses[c] = through - before;
        before = through;
    }
    masses[count - 1] = total - before;
}

/* Write a tile of a matrix that is (n, count). */
static inline void put_rows(size_t count, const floats *values, const size_t *rows, float *matrix)
{
    for (size_t lane = 0; lane < LANES; lane++)
        for (size_t c = 0; c < count; c++)
            matrix[rows[lane] * count + c] = values[c][lane];
}

static void make_law(const mx_frozen *r, floats *outputs)
{
    const size_t k = r->components, logits = k ? k : r->outputs;
    floats top = outputs[0];
    for (size_t c = 1; c < logits; c++)
        top = pick(outputs[c] > top, outputs[c], top);
    for (size_t c = 0; c < logits; c++)
        outputs[c] = exponential(outputs[c] - top);
    for (size_t c = 2 * k; c < 3 * k; c++)
        outputs[c] = exponential(-at_most(outputs[c], 3));
    if (!k)
        apportion(logits, outputs);
}

static void laws(const mx_frozen *r, size_t n, const float *x, const int32_t *slots, float *result)
{
    floats features[MX_FROZEN_MAX_FEATURES], ramps[MX_FROZEN_MAX_HIDDEN];
    floats outputs[MX_FROZEN_MAX_OUTPUTS];
    size_t rows[LANES];
    for (size_t start = 0; start < n; start += LANES) {
        take_rows(start, n, rows);
        get_tile(r->features, x, n, rows, features);
        start_sums(r, slots, n, rows, r->first, r->hidden, ramps);
        start_sums(r, slots, n, rows, r->second, r->width, outputs);
        accumulate(r->features, features, r->first, r->hidden, ramps);
        accumulate(r->features, features, r->second, r->width, outputs);
        for (size_t h = 0; h < r->hidden; h++)
            ramps[h] = ramp(ramps[h]);
        accumulate(r->hidden, ramps, r->second + r->inputs * r->width, r->width, outputs);
        make_law(r, outputs);
        if (r->components)
            put_tile(r->outputs, outputs, n, start, result);
        else
            put_rows(r->outputs, outputs, rows, result);
    }
}

/* The edges of the `fan` runs from each row's low symbol on. */
static inline void get_edges(size_t size, const float *edges, const uint32_t *low,
                             const size_t *rows, uint32_t stride, size_t fan, floats *values)
{
    uint32_t differences = 0;
    for (size_t lane = 0; lane < LANES; lane++)
        differences |= low[rows[lane]] ^ low[rows[0]];
    /* All rows agree in a symbol's first decision, and then one lane's edges serve them all. */
    for (size_t lane = 0; lane < (differences ? LANES : 1); lane++) {
        uint64_t symbol = low[rows[lane]];
        for (size_t c = 0; c <= fan; c++, symbol += stride) {
            const float edge = edges[symbol < size ? symbol : size];
            if (differences)
                set_lane(values + c, lane, edge);
            else
                values[c] = splat(edge);
        }
    }
}

static void split(size_t n, size_t k, const float *mixtures, size_t size, const float *edges,
                  const uint32_t *low, uint32_t stride, size_t fan, float *decisions)
{
    floats law[3 * MX_FROZEN_MAX_COMPONENTS], below[MX_FROZEN_MAX_FAN + 1];
    size_t rows[LANES];
    for (size_t start = 0; start < n; start += LANES) {
        take_rows(start, n, rows);
        get_edges(size, edges, low, rows, stride, fan, below);
        get_tile(3 * k, mixtures, n, rows, law);
        for (size_t c = 0; c <= fan; c++) {
            floats sum = {0};
            for (size_t j = 0; j < k; j++)
                sum += law[j] * normal_cdf((below[c] - law[k + j]) * law[2 * k + j]);
            below[c] = sum;
        }
        /* Far in a tail the differences vanish, and the runs come out equally likely. */
        for (size_t c = 0; c < fan; c++)
            below[c] = at_least(below[c + 1] - below[c], 1e-8f);
        apportion(fan, below);
        put_rows(fan, below, rows, decisions);
    }
}

const mx_frozen_table MX_FROZEN_TABLE = {laws, split};
