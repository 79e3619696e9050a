#include "moves.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void copy(const mx_mixture *from, size_t first, size_t count, mx_mixture *to, size_t place)
{
    const size_t d = from->d, item = sizeof(double);
    memcpy(to->weights + place, from->weights + first, count * item);
    memcpy(to->means + place * d, from->means + first * d, count * d * item);
    memcpy(to->covariances + place * d * d, from->covariances + first * d * d, count * d * d * item);
}

/* Infinite if the covariance is not positive definite. `factor` is room for a triangle. */
static double log_determinant(size_t d, const double *covariance, double *factor)
{
    if (!mx_factorise(d, covariance, factor))
        return INFINITY;
    double sum = 0;
    for (size_t i = 0; i < d; i++)
        sum += 2 * log(factor[mx_triangle(i) + i]);
    return sum;
}

static double dot(size_t d, const double *a, const double *b)
{
    double sum = 0;
    for (size_t i = 0; i < d; i++)
        sum += a[i] * b[i];
    return sum;
}

static void make_half(const mx_mixture *from, size_t c, const double *shift, double sign,
                      bool nested, mx_mixture *to, size_t place)
{
    const size_t d = from->d;
    const double scale = nested ? 1 + 0.7 * sign : 1;
    to->weights[place] = from->weights[c] / 2;
    for (size_t i = 0; i < d; i++) {
        to->means[place * d + i] = from->means[c * d + i] + sign * shift[i];
        for (size_t j = 0; j < d; j++)
            to->covariances[(place * d + i) * d + j] =
                scale * (from->covariances[(c * d + i) * d + j] - shift[i] * shift[j]);
    }
}

mx_status mx_split(const mx_mixture *from, const int64_t *chosen, const double *directions,
                   const uint8_t *nested, mx_mixture *to, size_t *failed)
{
    const size_t d = from->d;
    double *shift = malloc((d + mx_triangle(d)) * sizeof *shift);
    if (!shift)
        return MX_NO_MEMORY;
    double *factor = shift + d;
    mx_status status = MX_OK;
    copy(from, 0, from->k, to, 0);
    for (size_t s = 0; from->k + s < to->k; s++) {
        const size_t c = (size_t)chosen[s];
        const double *direction = directions + s * d;
        if (!mx_factorise(d, from->covariances + c * d * d, factor)) {
            *failed = c;
            status = MX_NOT_POSITIVE_DEFINITE;
            break;
        }
        const double reach = (nested[s] ? 0.3 : 0.8) / sqrt(dot(d, direction, direction));
        for (size_t i = 0; i < d; i++)
            shift[i] = reach * dot(i + 1, factor + mx_triangle(i), direction);
        make_half(from, c, shift, 1, nested[s], to, c);
        make_half(from, c, shift, -1, nested[s], to, from->k + s);
    }
    free(shift);
    return status;
}

/* One component with the moments of two. */
static void pool(const mx_mixture *from, size_t a, size_t b, mx_mixture *to, size_t place)
{
    const size_t d = from->d;
    const double *mean = from->means + a * d, *other = from->means + b * d;
    to->weights[place] = from->weights[a] + from->weights[b];
    const double share = from->weights[b] / to->weights[place];
    for (size_t i = 0; i < d; i++) {
        to->means[place * d + i] = mean[i] + share * (other[i] - mean[i]);
        for (size_t j = 0; j < d; j++) {
            const double gap = (other[i] - mean[i]) * (other[j] - mean[j]);
            to->covariances[(place * d + i) * d + j] =
                (1 - share) * (from->covariances[(a * d + i) * d + j] + share * gap) +
                share * from->covariances[(b * d + i) * d + j];
        }
    }
}

/* Fill `costs` (k, k) above its diagonal, and with infinity elsewhere. `trial` is overwritten. */
static mx_status price_pairs(const mx_mixture *from, mx_mixture *trial, double *factor, double *own,
                             double *costs, size_t *failed)
{
    const size_t k = from->k, d = from->d;
    for (size_t c = 0; c < k; c++) {
        own[c] = from->weights[c] * log_determinant(d, from->covariances + c * d * d, factor);
        if (!isfinite(own[c])) {
            *failed = c;
            return MX_NOT_POSITIVE_DEFINITE;
        }
    }
    for (size_t a = 0; a < k; a++)
        for (size_t b = 0; b < k; b++) {
            costs[a * k + b] = INFINITY;
            if (a < b) {
                pool(from, a, b, trial, 0);
                const double pooled = log_determinant(d, trial->covariances, factor);
                costs[a * k + b] = trial->weights[0] * pooled - own[a] - own[b];
            }
        }
    return MX_OK;
}

mx_status mx_merge(const mx_mixture *from, size_t rank, mx_mixture *to, size_t *failed)
{
    const size_t k = from->k;
    double *costs = malloc((k * k + k + mx_triangle(from->d)) * sizeof *costs);
    if (!costs)
        return MX_NO_MEMORY;
    const mx_status status = price_pairs(from, to, costs + k * k + k, costs + k * k, costs, failed);
    if (status == MX_OK) {
        size_t pair = 1;
        for (size_t taken = 0; taken <= rank && taken < mx_triangle(k - 1); taken++) {
            for (size_t other = 0; other < k * k; other++)
                if (costs[other] < costs[pair])
                    pair = other;
            costs[pair] = INFINITY;
        }
        const size_t a = pair / k, b = pair % k;
        copy(from, 0, b, to, 0);
        copy(from, b + 1, k - b - 1, to, b);
        pool(from, a, b, to, a);
    }
    free(costs);
    return status;
}

mx_status mx_probe(const mx_mixture *from, const double *centres, const double *shrinks,
                   double weight, mx_mixture *to, double *masses, size_t *failed)
{
    const size_t k = from->k, d = from->d, stride = mx_packed_size(d);
    double *packed = malloc(k * (stride + 1) * sizeof *packed);
    if (!packed)
        return MX_NO_MEMORY;
    double *heights = packed + k * stride;
    const mx_status status = mx_pack(from, packed, failed);
    copy(from, 0, k, to, 0);
    for (size_t p = 0; status == MX_OK && k + p < to->k; p++) {
        size_t owner = 0;
        for (size_t c = 0; c < k; c++) {
            heights[c] = mx_leading_block(packed + c * stride, d, centres + p * d, 1, d);
            owner = heights[c] > heights[owner] ? c : owner;
        }
        to->weights[k + p] = weight;
        memcpy(to->means + (k + p) * d, centres + p * d, d * sizeof *centres);
        for (size_t i = 0; i < d * d; i++)
            to->covariances[(k + p) * d * d + i] = shrinks[p] * from->covariances[owner * d * d + i];
        /* The density times sqrt|4 pi covariance|, with the determinant from the owner's peak. */
        const double volume = log2(from->weights[owner]) - packed[owner * stride] +
                              (double)d / 2 * log2(2 * shrinks[p]);
        double mass = 0;
        for (size_t c = 0; c < k; c++)
            mass += exp2(heights[c] + volume);
        masses[p] = fmin(mass, 1);
    }
    free(packed);
    return status;
}
