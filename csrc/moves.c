#include "moves.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A covariance's entries; entry s is in row `row_of` and column s % d. */
static size_t entries(const mx_mixture *m) { return m->form == MX_FULL ? m->d * m->d : m->d; }
static size_t row_of(const mx_mixture *m, size_t s) { return m->form == MX_FULL ? s / m->d : s; }

static size_t factor_size(const mx_mixture *m)
{
    return mx_component_size(m->form, m->d) - 1 - m->d;
}

static void copy(const mx_mixture *from, size_t first, size_t count, mx_mixture *to, size_t place)
{
    const size_t d = from->d, size = entries(from), item = sizeof(double);
    memcpy(to->weights + place, from->weights + first, count * item);
    memcpy(to->means + place * d, from->means + first * d, count * d * item);
    memcpy(to->covariances + place * size, from->covariances + first * size, count * size * item);
}

/* A component's Cholesky factor, packed or diagonal. False if it is not positive definite. */
static bool factorise(const mx_mixture *m, size_t c, double *factor)
{
    const double *covariance = m->covariances + c * entries(m);
    if (m->form == MX_FULL)
        return mx_factorise(m->d, covariance, factor);
    for (size_t i = 0; i < m->d; i++) {
        if (!(covariance[i] > 0))
            return false;
        factor[i] = sqrt(covariance[i]);
    }
    return true;
}

/* Infinite if the covariance is not positive definite. `factor` is overwritten. */
static double log_determinant(const mx_mixture *m, size_t c, double *factor)
{
    if (!factorise(m, c, factor))
        return INFINITY;
    double sum = 0;
    for (size_t i = 0; i < m->d; i++)
        sum += 2 * log(factor[m->form == MX_FULL ? mx_triangle(i) + i : i]);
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
    for (size_t i = 0; i < d; i++)
        to->means[place * d + i] = from->means[c * d + i] + sign * shift[i];
    for (size_t s = 0, size = entries(from); s < size; s++)
        to->covariances[place * size + s] =
            scale * (from->covariances[c * size + s] - shift[row_of(from, s)] * shift[s % d]);
}

mx_status mx_split(const mx_mixture *from, const int64_t *chosen, const double *directions,
                   const uint8_t *nested, mx_mixture *to, size_t *failed)
{
    const size_t d = from->d;
    double *shift = malloc((d + factor_size(from)) * sizeof *shift);
    if (!shift)
        return MX_NO_MEMORY;
    double *factor = shift + d;
    mx_status status = MX_OK;
    copy(from, 0, from->k, to, 0);
    for (size_t s = 0; from->k + s < to->k; s++) {
        const size_t c = (size_t)chosen[s];
        const double *direction = directions + s * d;
        if (!factorise(from, c, factor)) {
            *failed = c;
            status = MX_NOT_POSITIVE_DEFINITE;
            break;
        }
        const double reach = (nested[s] ? 0.3 : 0.8) / sqrt(dot(d, direction, direction));
        for (size_t i = 0; i < d; i++)
            shift[i] = reach * (from->form == MX_FULL
                                    ? dot(i + 1, factor + mx_triangle(i), direction)
                                    : factor[i] * direction[i]);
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
    const bool full = from->form == MX_FULL;
    for (size_t i = 0, s = 0, size = entries(from); i < d; i++) {
        to->means[place * d + i] = mean[i] + share * (other[i] - mean[i]);
        for (size_t j = full ? 0 : i; j < (full ? d : i + 1); j++, s++) {
            const double gap = (other[i] - mean[i]) * (other[j] - mean[j]);
            to->covariances[place * size + s] =
                (1 - share) * (from->covariances[a * size + s] + share * gap) +
                share * from->covariances[b * size + s];
        }
    }
}

/* Fill `costs` (k, k) above its diagonal, and with infinity elsewhere. `trial` is overwritten. */
static mx_status price_pairs(const mx_mixture *from, mx_mixture *trial, double *factor, double *own,
                             double *costs, size_t *failed)
{
    const size_t k = from->k;
    for (size_t c = 0; c < k; c++) {
        own[c] = from->weights[c] * log_determinant(from, c, factor);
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
                const double pooled = log_determinant(trial, 0, factor);
                costs[a * k + b] = trial->weights[0] * pooled - own[a] - own[b];
            }
        }
    return MX_OK;
}

mx_status mx_merge(const mx_mixture *from, size_t rank, mx_mixture *to, size_t *failed)
{
    const size_t k = from->k;
    double *costs = malloc((k * k + k + factor_size(from)) * sizeof *costs);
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

/* log2(weight * density) of a packed component at x. */
static double height(const mx_mixture *m, const double *component, const double *x)
{
    if (m->form == MX_FULL)
        return mx_leading_block(component, m->d, x, 1, m->d);
    double result = component[0];
    for (size_t i = 0; i < m->d; i++) {
        const double y = component[1 + m->d + i] * (x[i] - component[1 + i]);
        result -= y * y;
    }
    return result;
}

mx_status mx_probe(const mx_mixture *from, const double *centres, const double *shrinks,
                   double weight, mx_mixture *to, double *masses, size_t *failed)
{
    const size_t k = from->k, d = from->d, stride = mx_component_size(from->form, d);
    double *packed = malloc(k * (stride + 1) * sizeof *packed);
    if (!packed)
        return MX_NO_MEMORY;
    double *heights = packed + k * stride;
    const mx_status status = mx_pack(from, packed, failed);
    copy(from, 0, k, to, 0);
    for (size_t p = 0; status == MX_OK && k + p < to->k; p++) {
        size_t owner = 0;
        for (size_t c = 0; c < k; c++) {
            heights[c] = height(from, packed + c * stride, centres + p * d);
            owner = heights[c] > heights[owner] ? c : owner;
        }
        to->weights[k + p] = weight;
        memcpy(to->means + (k + p) * d, centres + p * d, d * sizeof *centres);
        for (size_t s = 0, size = entries(from); s < size; s++)
            to->covariances[(k + p) * size + s] = shrinks[p] * from->covariances[owner * size + s];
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
