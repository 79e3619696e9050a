/* Evaluates one-dimensional mixtures that differ from row to row; part of kernels.c. */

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
