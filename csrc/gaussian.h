/* Gaussian mixtures, the form in which kernels read them, and EM. */
#ifndef MX_GAUSSIAN_H
#define MX_GAUSSIAN_H

#include "cholesky.h"
#include "status.h"

#define MX_LN2 0.69314718055994530942
#define MX_LOG2E 1.44269504088896340736
#define MX_LOG_SQRT_2PI 0.91893853320467274178

/* The forms of covariance, each with the shape of a mixture's `covariances`. */
typedef enum {
    MX_FULL,     /* (k, d, d) */
    MX_TIED,     /* (d, d) */
    MX_DIAGONAL, /* (k, d) */
    MX_SPHERICAL /* (k) */
} mx_form;

static inline bool mx_axis_aligned(mx_form form) { return form >= MX_DIAGONAL; }

typedef struct {
    size_t k, d;
    double *weights;     /* (k) */
    double *means;       /* (k, d) */
    double *covariances; /* of matrices, only the lower triangles are read */
    mx_form form;
} mx_mixture;

/* Value j of row i is x[i * row_stride + j * column_stride].
 * With `cells`, a row stands for a set of points: d means, then their packed covariance. */
typedef struct {
    size_t n, d;
    const void *x; /* doubles, or with `floats`, floats */
    ptrdiff_t row_stride, column_stride;
    const double *weights; /* (n), or NULL for ones */
    bool cells, floats;
    bool rough; /* an E step may work in single precision, where that keeps about four digits */
} mx_rows;

static inline double mx_value(const mx_rows *rows, size_t i, size_t j)
{
    const ptrdiff_t at = (ptrdiff_t)i * rows->row_stride + (ptrdiff_t)j * rows->column_stride;
    return rows->floats ? ((const float *)rows->x)[at] : ((const double *)rows->x)[at];
}

/* A fitted covariance is (scatter + strength * covariance) / (count + strength) + ridge * I. */
typedef struct {
    double ridge, strength;
    const double *covariance; /* (d, d); not read if `strength` is 0 */
} mx_prior;

typedef struct {
    double log_likelihood; /* mean, of the mixture before the last M step; start at -inf */
    size_t iterations;
    bool converged;
    double *history; /* (limit): receives each iteration's log-likelihood */
} mx_progress;

/* A packed component is [c, mean (d), W (packed)], where
 *     log2(weight * N(x; mean, covariance)) = c - |W (x - mean)|^2.
 * A component's statistics have the same size: [count, sum r (x - mean), packed sum of
 * r (x - mean)(x - mean)']. Moments about its own mean keep a narrow, distant component exact. */
static inline size_t mx_packed_size(size_t d) { return 1 + d + mx_triangle(d); }

/* Axis-aligned components keep only the diagonals of W and of the second moments. Tied components
 * each hold the same W, and only the sum of their second moments has a meaning. */
static inline size_t mx_component_size(mx_form form, size_t d)
{
    return mx_axis_aligned(form) ? 1 + 2 * d : mx_packed_size(d);
}

typedef struct {
    size_t k;
    mx_form form;
    const double *packed; /* (k, mx_component_size(form, d)) */
} mx_components;

/* sum_j w[j] (x[j] - mean[j]) over the first `count` dimensions; x has a stride of n. */
static inline double mx_whiten(const double *w, const double *mean, const double *x, size_t n,
                               size_t count)
{
    double sum = 0;
    for (size_t j = 0; j < count; j++)
        sum += w[j] * (x[j * n] - mean[j]);
    return sum;
}

/* A component's packed constant, less the squares of its first `count` whitened coordinates. */
static inline double mx_leading_block(const double *component, size_t d, const double *x, size_t n,
                                      size_t count)
{
    double result = component[0];
    for (size_t i = 0; i < count; i++) {
        const double y = mx_whiten(component + 1 + d + mx_triangle(i), component + 1, x, n, i + 1);
        result -= y * y;
    }
    return result;
}

/* Fill `packed` (k, mx_component_size). On failure `*failed` is the component at fault. */
mx_status mx_pack(const mx_mixture *mixture, double *packed, size_t *failed);

/* One E step: fill `statistics` (k, mx_component_size) and the weighted sum of log densities. */
typedef mx_status (*mx_expectation)(const mx_rows *rows, const mx_components *components,
                                    double *statistics, double *log_likelihood);

/* The M step, in place, from statistics taken about the mixture's present means. */
void mx_maximise(mx_mixture *mixture, const double *statistics, const mx_prior *prior);

/* Iterate in place until the mean log-likelihood moves by less than `tolerance`, or until
 * `progress->iterations` reaches `limit`. A call resumes where `progress` says. */
mx_status mx_em(mx_expectation expect, mx_mixture *mixture, const mx_rows *rows,
                const mx_prior *prior, double tolerance, size_t limit, mx_progress *progress,
                size_t *failed);

#endif
