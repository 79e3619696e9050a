/* Evaluates one-dimensional mixtures that differ from row to row; part of kernels.c. */

#include "normal.h"

static mx_status law(size_t n, size_t k, const double *laws, const double *middle,
                     const double *half, double *out)
{
    void *block;
    vec *logits = allocate_vectors(3 * k, &block);
    if (!logits)
        return MX_NO_MEMORY;
    vec *means = logits + k, *scales = means + k;
    for (size_t start = 0; start < n; start += LANES) {
        const size_t count = n - start < LANES ? n - start : LANES;
        vec x = {0}, reach = {0}, top_logit = splat(-1e300), top = top_logit;
        for (size_t i = 0; i < count; i++) {
            x[i] = middle[start + i];
            reach[i] = half ? half[start + i] : 0;
            for (size_t p = 0; p < 3 * k; p++)
                ((double *)logits)[p * LANES + i] = laws[(start + i) * 3 * k + p];
        }
        /* Each component's term is scales[c] * 2^means[c] from here on. */
        for (size_t c = 0; c < k; c++) {
            const vec inverse = vexp2(scales[c] * -MX_LOG2E), error = (x - means[c]) * inverse;
            means[c] = error * error * (-MX_LOG2E / 2);
            scales[c] = inverse * 0.3989422804014327;
            if (half) {
                const vec mass = normal_mass(error, reach * inverse, means + c);
                scales[c] = vselect((vec_bits)(reach > 0), mass, scales[c]);
            }
            logits[c] *= MX_LOG2E;
            means[c] += logits[c];
            top_logit = vmax(logits[c], top_logit);
            top = vmax(means[c], top);
        }
        vec sum = {0}, total = {0};
        for (size_t c = 0; c < k; c++) {
            sum += scales[c] * vexp2(means[c] - top);
            total += vexp2(logits[c] - top_logit);
        }
        const vec result = (top - top_logit + vlog2(vmax(sum / total, splat(1e-300)))) * MX_LN2;
        memcpy(out + start, &result, count * sizeof *out);
    }
    free(block);
    return MX_OK;
}

static mx_status weigh(size_t n, size_t k, const double *logits, size_t stride,
                       const double *uniform, int64_t *choices, double *out)
{
    void *block;
    vec *shares = allocate_vectors(k, &block);
    if (!shares)
        return MX_NO_MEMORY;
    for (size_t start = 0; start < n; start += LANES) {
        const size_t count = n - start < LANES ? n - start : LANES;
        vec top = splat(-1e300), total = {0}, point = {0}, result;
        for (size_t i = 0; i < count; i++) {
            point[i] = uniform ? uniform[start + i] : 0;
            for (size_t c = 0; c < k; c++)
                ((double *)shares)[c * LANES + i] = logits[(start + i) * stride + c];
        }
        for (size_t c = 0; c < k; c++)
            top = vmax(shares[c], top);
        for (size_t c = 0; c < k; c++)
            total += shares[c] = vexp2((shares[c] - top) * MX_LOG2E);
        if (uniform) {
            vec choice = {0}, below = {0};
            point = vmax(point, splat(0x1p-53)) * (1 - 0x1p-40) * total;
            result = splat(0.5);
            for (size_t c = 0; c < k; below += shares[c++]) {
                const vec_bits past = (vec_bits)(below <= point);
                choice = vselect(past, splat((double)c), choice);
                result = vselect(past, (point - below) / shares[c], result);
            }
            result = 1 - vmax(1 - vmax(result, splat(1e-15)), splat(1e-15));
            for (size_t i = 0; i < count; i++)
                choices[start + i] = (int64_t)choice[i];
        } else {
            result = top + vlog2(total) * MX_LN2;
        }
        memcpy(out + start, &result, count * sizeof *out);
    }
    free(block);
    return MX_OK;
}
