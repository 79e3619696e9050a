#include "table.h"

#include <math.h>

/* With the child last, the parents' factor is the leading block of the joint's, and the last row
 * of W holds the regression of the child on the parents. */
static inline void condition(const mx_table *table, size_t c, const double *x, size_t n,
                             double log_count, size_t k, double *law)
{
    const size_t d = table->d;
    const double *component = table->packed + c * mx_packed_size(d);
    const double *last = component + 1 + d + mx_triangle(d - 1), log_scale = table->log_scales[c];
    law[0] = log_count + mx_leading_block(component, d, x, n, d - 1) * MX_LN2 + log_scale;
    law[k] = component[d] - mx_whiten(last, component + 1, x, n, d - 1) / last[d - 1];
    law[2 * k] = log_scale;
}

void mx_table_scales(size_t k, size_t d, const double *packed, double *log_scales)
{
    for (size_t c = 0; c < k; c++)
        log_scales[c] = 0.5 * log(MX_LOG2E / 2) - log(packed[(c + 1) * mx_packed_size(d) - 1]);
}

void mx_table_laws(const mx_table *table, size_t n, const double *x, const int64_t *groups,
                   size_t k, double *laws)
{
    for (size_t i = 0; i < n; i++, laws += 3 * k) {
        const int64_t cell = groups[i] < 0 ? -1 : table->cells[groups[i]];
        const double log_back_off = cell < 0 ? 0 : table->log_back_off[cell];
        size_t used = 0;
        for (; used < table->shared; used++)
            condition(table, used, x + i, n, log_back_off, k, laws + used);
        if (cell >= 0)
            for (int64_t c = table->own[cell]; c < table->own[cell + 1]; c++, used++)
                condition(table, (size_t)c, x + i, n, 0, k, laws + used);
        for (; used < k; used++) {
            laws[used] = -1e300;
            laws[k + used] = laws[2 * k + used] = 0;
        }
    }
}

static inline double log_add(double a, double b)
{
    const double gap = fabs(a - b), top = a > b ? a : b;
    return gap < 40 ? top + log(1 + exp(-gap)) : top;
}

void mx_table_logits(const mx_table *table, size_t n, const double *x, const int64_t *groups,
                     const double *shared, size_t arity, const double *log_prior, double *logits)
{
    const size_t d = table->d, stride = mx_packed_size(d);
    for (size_t i = 0; i < n; i++, logits += arity) {
        for (size_t level = 0; level < arity; level++)
            logits[level] = log_prior[level];
        if (groups[i] < 0)
            continue;
        for (int64_t cell = table->cells[groups[i]]; cell < table->cells[groups[i] + 1]; cell++) {
            double logit = table->log_back_off[cell];
            for (int64_t c = table->own[cell]; c < table->own[cell + 1]; c++) {
                const double own = mx_leading_block(table->packed + (size_t)c * stride, d, x + i, n, d);
                logit = log_add(logit, own * MX_LN2 - shared[i]);
            }
            logits[table->levels[cell]] = logit;
        }
    }
}
