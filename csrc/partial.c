#include "partial.h"

#include <math.h>
#include <stdlib.h>

/* With holes M, observed cells O, r = x - mean and precision block P_MM = L L', the density is
 * proportional to exp(-|L' r_M - y|^2 / 2), where y = -inv(L) P_MO r_O. Row i of L' ties hole i
 * to the later holes only. So the ignored holes are listed first, and the wanted ones in reverse. */

typedef struct {
    size_t d, holes, wanted;
    size_t *index;         /* (holes) */
    double *r, *y, *lower; /* (d), (holes), packed (holes) */
} workspace;

static void list_holes(workspace *w, const uint8_t *roles)
{
    w->holes = w->wanted = 0;
    for (size_t j = 0; j < w->d; j++)
        if (roles[j] == MX_IGNORED)
            w->index[w->holes++] = j;
    for (size_t j = w->d; j-- > 0;)
        if (roles[j] == MX_WANTED) {
            w->index[w->holes++] = j;
            w->wanted++;
        }
}

static double dot(size_t count, const double *a, const double *b)
{
    double sum[4] = {0};
    size_t j = 0;
    for (; j + 4 <= count; j += 4)
        for (size_t lane = 0; lane < 4; lane++)
            sum[lane] += a[j + lane] * b[j + lane];
    for (; j < count; j++)
        sum[0] += a[j] * b[j];
    return sum[0] + sum[1] + sum[2] + sum[3];
}

static bool factorise(const workspace *w, const double *mean, const double *precision,
                      const double *x, const uint8_t *roles, double *evidence)
{
    const size_t d = w->d;
    double sum = 0;
    for (size_t j = 0; j < d; j++) {
        w->r[j] = roles[j] == MX_OBSERVED ? x[j] - mean[j] : 0;
        if (roles[j] == MX_OBSERVED)
            sum -= w->r[j] * (dot(j, precision + j * d, w->r) + precision[j * d + j] * w->r[j] / 2);
    }
    for (size_t i = 0; i < w->holes; i++)
        for (size_t j = 0; j <= i; j++)
            w->lower[mx_triangle(i) + j] = precision[w->index[i] * d + w->index[j]];
    if (!mx_cholesky(w->holes, w->lower))
        return false;
    for (size_t i = 0; i < w->holes; i++) {
        const double *row = w->lower + mx_triangle(i);
        w->y[i] = -(dot(d, precision + w->index[i] * d, w->r) + dot(i, row, w->y)) / row[i];
        sum += w->y[i] * w->y[i] / 2 - log(row[i]);
    }
    *evidence = sum;
    return true;
}

static void write_steps(const workspace *w, const double *mean, size_t most, size_t k,
                        double *steps)
{
    for (size_t t = 0; t < w->wanted; t++, steps += (most + 2) * k) {
        const size_t i = w->holes - 1 - t;
        const double scale = 1 / w->lower[mx_triangle(i) + i];
        double intercept = mean[w->index[i]] + w->y[i] * scale;
        for (size_t s = 0; s < t; s++) {
            const size_t j = w->holes - 1 - s;
            const double slope = steps[(2 + s) * k] = -w->lower[mx_triangle(j) + i] * scale;
            intercept -= slope * mean[w->index[j]];
        }
        steps[0] = log(scale);
        steps[k] = intercept;
    }
}

mx_status mx_condition_partly(size_t k, size_t d, const double *means, const double *precisions,
                              size_t n, const double *x, const uint8_t *roles, size_t most,
                              double *evidence, double *steps, size_t *failed)
{
    workspace w = {.d = d, .index = malloc((d + 1) * sizeof *w.index)};
    w.r = malloc((2 * d + mx_triangle(d) + 1) * sizeof *w.r);
    mx_status status = w.index && w.r ? MX_OK : MX_NO_MEMORY;
    for (size_t i = 0; i < n && status == MX_OK; i++, x += d, roles += d) {
        w.y = w.r + d;
        w.lower = w.y + d;
        list_holes(&w, roles);
        for (size_t c = 0; c < k; c++) {
            if (!factorise(&w, means + c * d, precisions + c * d * d, x, roles,
                           evidence + i * k + c)) {
                *failed = c;
                status = MX_NOT_POSITIVE_DEFINITE;
                break;
            }
            if (w.wanted)
                write_steps(&w, means + c * d, most, k, steps + i * most * (most + 2) * k + c);
        }
    }
    free(w.index);
    free(w.r);
    return status;
}
