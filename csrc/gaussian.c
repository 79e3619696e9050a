#include "gaussian.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* An absolute ridge is lost to rounding beside a huge variance, so it is at least this share. */
static const double RELATIVE_RIDGE = 1e-12;

/* Added to each count, it leaves a component that owns no rows where it is. */
static const double EMPTY = 10 * DBL_EPSILON;

/* Fill a component's W, and its constant as for a weight of 1. False if it is singular. */
static bool pack_shape(const mx_mixture *mixture, size_t c, double *packed)
{
    const size_t d = mixture->d;
    const double to_base_two = sqrt(MX_LOG2E / 2);
    double *w = packed + 1 + d;
    packed[0] = -(double)d * MX_LOG_SQRT_2PI * MX_LOG2E;
    if (mx_axis_aligned(mixture->form)) {
        for (size_t i = 0; i < d; i++) {
            const double variance =
                mixture->covariances[mixture->form == MX_DIAGONAL ? c * d + i : c];
            if (!(variance > 0 && isfinite(variance)))
                return false;
            packed[0] -= log2(variance) / 2;
            w[i] = to_base_two / sqrt(variance);
        }
        return true;
    }
    if (!mx_factorise(d, mixture->covariances + c * d * d, w))
        return false;
    mx_invert_lower(d, w);
    for (size_t i = 0; i < d; i++)
        packed[0] += log2(w[mx_triangle(i) + i]);
    for (size_t t = 0; t < mx_triangle(d); t++)
        w[t] *= to_base_two;
    return true;
}

mx_status mx_pack(const mx_mixture *mixture, double *packed, size_t *failed)
{
    const size_t d = mixture->d, stride = mx_component_size(mixture->form, d);
    for (size_t c = 0; c < mixture->k; c++)
        if (mixture->form == MX_TIED && c > 0) {
            memcpy(packed + c * stride, packed, stride * sizeof *packed);
        } else if (!pack_shape(mixture, c, packed + c * stride)) {
            *failed = c;
            return MX_NOT_POSITIVE_DEFINITE;
        }
    for (size_t c = 0; c < mixture->k; c++, packed += stride) {
        packed[0] += log2(mixture->weights[c]);
        memcpy(packed + 1, mixture->means + c * d, d * sizeof *packed);
    }
    return MX_OK;
}

/* Entry (i, j) of the covariance that `members` components share, whose counts sum to `count`. */
static double fitted(const mx_mixture *mixture, const double *statistics, size_t members,
                     double count, size_t i, size_t j, const mx_prior *prior)
{
    const size_t d = mixture->d, stride = mx_component_size(mixture->form, d);
    const size_t slot = 1 + d + (mx_axis_aligned(mixture->form) ? 0 : mx_triangle(i)) + j;
    double second = 0, scatter = 0;
    for (size_t c = 0; c < members; c++, statistics += stride) {
        second += statistics[slot];
        scatter -= statistics[1 + i] / (statistics[0] + EMPTY) * statistics[1 + j];
    }
    scatter += second;
    if (prior->strength > 0)
        scatter += prior->strength * prior->covariance[i * d + j];
    const bool ridged = i == j && prior->ridge > 0;
    return scatter / (count + prior->strength) +
           (ridged ? fmax(prior->ridge, RELATIVE_RIDGE * second / count) : 0);
}

static void fit_matrix(const mx_mixture *mixture, const double *statistics, size_t members,
                       double count, const mx_prior *prior, double *covariance)
{
    const size_t d = mixture->d;
    for (size_t i = 0; i < d; i++)
        for (size_t j = 0; j <= i; j++)
            covariance[i * d + j] = covariance[j * d + i] =
                fitted(mixture, statistics, members, count, i, j, prior);
}

void mx_maximise(mx_mixture *mixture, const double *statistics, const mx_prior *prior)
{
    const size_t k = mixture->k, d = mixture->d;
    double total = 0, *covariances = mixture->covariances;
    for (size_t c = 0; c < k; c++) {
        const double *own = statistics + c * mx_component_size(mixture->form, d);
        const double count = own[0] + EMPTY;
        total += mixture->weights[c] = count;
        for (size_t i = 0; i < d; i++)
            mixture->means[c * d + i] += own[1 + i] / count;
        if (mixture->form == MX_FULL) {
            fit_matrix(mixture, own, 1, count, prior, covariances + c * d * d);
        } else if (mixture->form == MX_DIAGONAL) {
            for (size_t i = 0; i < d; i++)
                covariances[c * d + i] = fitted(mixture, own, 1, count, i, i, prior);
        } else if (mixture->form == MX_SPHERICAL) {
            covariances[c] = 0;
            for (size_t i = 0; i < d; i++)
                covariances[c] += fitted(mixture, own, 1, count, i, i, prior) / (double)d;
        }
    }
    if (mixture->form == MX_TIED)
        fit_matrix(mixture, statistics, k, total, prior, covariances);
    for (size_t c = 0; c < k; c++)
        mixture->weights[c] /= total;
}

mx_status mx_em(mx_expectation expect, mx_mixture *mixture, const mx_rows *rows,
                const mx_prior *prior, double tolerance, size_t limit, mx_progress *progress,
                size_t *failed)
{
    const size_t stride = mx_component_size(mixture->form, mixture->d), size = mixture->k * stride;
    double *packed = malloc(2 * size * sizeof *packed);
    if (!packed)
        return MX_NO_MEMORY;
    double *statistics = packed + size;
    const mx_components components = {mixture->k, mixture->form, packed};
    mx_status status = MX_OK;
    while (!progress->converged && progress->iterations < limit) {
        double sum, total = 0;
        if ((status = mx_pack(mixture, packed, failed)) != MX_OK ||
            (status = expect(rows, &components, statistics, &sum)) != MX_OK)
            break;
        for (size_t c = 0; c < mixture->k; c++)
            total += statistics[c * stride];
        mx_maximise(mixture, statistics, prior);
        progress->converged = fabs(sum / total - progress->log_likelihood) < tolerance;
        progress->log_likelihood = progress->history[progress->iterations++] = sum / total;
    }
    free(packed);
    return status;
}
