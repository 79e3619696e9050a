#include "gaussian.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* An absolute ridge is lost to rounding beside a huge variance, so it is at least this share. */
static const double RELATIVE_RIDGE = 1e-12;

mx_status mx_pack(const mx_mixture *mixture, double *packed, size_t *failed)
{
    const size_t d = mixture->d;
    const double to_base_two = sqrt(MX_LOG2E / 2);
    for (size_t c = 0; c < mixture->k; c++, packed += mx_packed_size(d)) {
        double *w = packed + 1 + d;
        memcpy(packed + 1, mixture->means + c * d, d * sizeof *packed);
        if (!mx_factorise(d, mixture->covariances + c * d * d, w)) {
            *failed = c;
            return MX_NOT_POSITIVE_DEFINITE;
        }
        mx_invert_lower(d, w);
        packed[0] = log2(mixture->weights[c]) - (double)d * MX_LOG_SQRT_2PI * MX_LOG2E;
        for (size_t i = 0; i < d; i++)
            packed[0] += log2(w[mx_triangle(i) + i]);
        for (size_t t = 0; t < mx_triangle(d); t++)
            w[t] *= to_base_two;
    }
    return MX_OK;
}

void mx_maximise(mx_mixture *mixture, const double *statistics, const mx_prior *prior)
{
    const size_t d = mixture->d;
    double total = 0;
    for (size_t c = 0; c < mixture->k; c++, statistics += mx_packed_size(d)) {
        /* The offset leaves a component that owns no rows where it is. */
        const double count = statistics[0] + 10 * DBL_EPSILON;
        const double *first = statistics + 1, *second = first + d;
        double *covariance = mixture->covariances + c * d * d;
        total += mixture->weights[c] = count;
        for (size_t i = 0; i < d; i++) {
            const double shift = first[i] / count;
            mixture->means[c * d + i] += shift;
            for (size_t j = 0; j <= i; j++) {
                const double scatter = second[mx_triangle(i) + j] - shift * first[j];
                covariance[i * d + j] = covariance[j * d + i] =
                    (scatter + prior->strength * prior->covariance[i * d + j]) /
                    (count + prior->strength);
            }
            if (prior->ridge > 0)
                covariance[i * d + i] +=
                    fmax(prior->ridge, RELATIVE_RIDGE * second[mx_triangle(i) + i] / count);
        }
    }
    for (size_t c = 0; c < mixture->k; c++)
        mixture->weights[c] /= total;
}

mx_status mx_em(mx_expectation expect, mx_mixture *mixture, const mx_rows *rows,
                const mx_prior *prior, double tolerance, size_t limit, mx_progress *progress,
                size_t *failed)
{
    const size_t stride = mx_packed_size(mixture->d), size = mixture->k * stride;
    double *packed = malloc(2 * size * sizeof *packed);
    if (!packed)
        return MX_NO_MEMORY;
    double *statistics = packed + size;
    mx_status status = MX_OK;
    while (!progress->converged && progress->iterations < limit) {
        double sum, total = 0;
        if ((status = mx_pack(mixture, packed, failed)) != MX_OK ||
            (status = expect(rows, mixture->k, packed, statistics, &sum)) != MX_OK)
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
