/* The models that need only the Gram matrix. */
#include <math.h>

#include "cholesky.h"
#include "family.h"

/* Least squares of some targets on a growing list of m features. With G the Gram matrix,
 *     L L' = G[features, features] + ridge I,    Y = inverse(L) G[features, targets].
 * Feature i explains Y[i][t]^2 of the variance of target t. Lowering m drops the last features. */
typedef struct {
    const mx_columns *columns;
    double ridge;
    size_t first_target, targets, m;
    size_t features[MX_MOST_FEATURES + MX_MOST_WIDTH];
    double *l; /* packed, with the reciprocals of its diagonal */
    double y[MX_MOST_WIDTH][MX_MOST_FEATURES + MX_MOST_WIDTH]; /* transposed */
} regression;

static void start(regression *r, const mx_columns *columns, size_t first_target, size_t targets,
                  double ridge, mx_scratch *scratch)
{
    r->columns = columns;
    r->ridge = ridge;
    r->first_target = first_target;
    r->targets = targets;
    r->m = 0;
    r->l = scratch->factor;
}

static inline double dot(size_t m, const double *a, const double *b)
{
    double sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= m; i += 4)
        for (size_t lane = 0; lane < 4; lane++)
            sums[lane] += a[i + lane] * b[i + lane];
    for (; i < m; i++)
        sums[0] += a[i] * b[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

static void add(regression *r, size_t feature)
{
    size_t m = r->m++;
    const double *gram = mx_gram_row(r->columns, feature);
    double *row = r->l + mx_triangle(m);
    r->features[m] = feature;
    for (size_t j = 0; j < m; j++)
        row[j] = gram[r->features[j]];
    for (size_t j = 0; j < m; j++) {
        const double *above = r->l + mx_triangle(j);
        row[j] = (row[j] - dot(j, row, above)) * above[j];
    }
    double rest = gram[feature] + r->ridge - dot(m, row, row);
    row[m] = rest > 1e-12 ? 1 / sqrt(rest) : 0;
    for (size_t t = 0; t < r->targets; t++)
        r->y[t][m] = (gram[r->first_target + t] - dot(m, row, r->y[t])) * row[m];
}

static void add_column(regression *r, const mx_column *column)
{
    for (size_t f = 0; f < column->width; f++)
        add(r, column->first + f);
}

static double residual_variance(const regression *r, size_t t)
{
    size_t target = r->first_target + t;
    double rest = mx_gram_row(r->columns, target)[target] - dot(r->m, r->y[t], r->y[t]);
    return fmax(rest, 0) + MX_LEAST_VARIANCE;
}

/* Whether so many features leave half the rows, and at least three, to measure the error. */
static bool fits(const mx_columns *columns, size_t m)
{
    return m <= MX_MOST_FEATURES && 2 * (m + 1) <= columns->n && m + 4 <= columns->n;
}

/* -n/2 log(variance) less that price, with the variance raised halfway to its unbiased estimate. */
static double gaussian_bic(const regression *r)
{
    double n = (double)r->columns->n, inflation = sqrt(n / fmax(n - 1 - r->m, 1));
    return -n / 2 * log(residual_variance(r, 0) * inflation) - mx_price(r->columns, r->m);
}

/* Every parent enters as a line, or by its levels. Then each continuous parent in turn is given
 * the rest of its features, if they pay for themselves. */
double mx_additive_score(const mx_columns *columns, const mx_family *family, int coordinate,
                         mx_scratch *scratch)
{
    regression r;
    start(&r, columns, family->child->first + coordinate, 1, 0, scratch);
    for (size_t p = 0; p < family->count; p++) {
        const mx_column *parent = family->parents[p];
        if (!fits(columns, r.m + (parent->discrete ? parent->width : 1)))
            return -INFINITY;
        if (parent->discrete)
            add_column(&r, parent);
        else
            add(&r, parent->first + coordinate);
    }
    double best = gaussian_bic(&r);
    for (size_t p = 0; p < family->count && family->count <= MX_FEW_PARENTS; p++) {
        const mx_column *parent = family->parents[p];
        size_t straight = r.m;
        if (parent->discrete || !fits(columns, r.m + parent->width - 1))
            continue;
        for (size_t f = 0; f < parent->width; f++)
            if (f != (size_t)coordinate)
                add(&r, parent->first + f);
        double curved = gaussian_bic(&r);
        if (curved > best)
            best = curved;
        else
            r.m = straight;
    }
    return best + family->child->jacobians[coordinate];
}

/* Write the leading eigenvector of `matrix` (k, k), by the power method, and take its part out of
 * the matrix. False if nothing is left of the matrix but rounding. */
static bool take_leading(size_t k, double matrix[][MX_MOST_WIDTH], double *vector)
{
    enum { ITERATIONS = 24 };
    double image[MX_MOST_WIDTH], value = 0;
    for (size_t a = 0; a < k; a++)
        vector[a] = 1 / sqrt(a + 2.0); /* at right angles to no contrast of levels */
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        for (size_t a = 0; a < k; a++)
            image[a] = dot(k, matrix[a], vector);
        if (!((value = sqrt(dot(k, image, image))) > 1e-10))
            return false;
        for (size_t a = 0; a < k; a++)
            vector[a] = image[a] / value;
    }
    for (size_t a = 0; a < k; a++)
        for (size_t b = 0; b < k; b++)
            matrix[a][b] -= value * vector[a] * vector[b];
    return true;
}

/* Reduced-rank regression: for an eigenvector v of Y'Y, the slopes are inverse(L') Y v / |Y v|. */
size_t mx_projections(const mx_columns *columns, const mx_family *family, bool straight,
                      double slopes[2][MX_MOST_FEATURES], mx_scratch *scratch)
{
    regression r;
    size_t k = family->child->width, axes = 0;
    start(&r, columns, family->child->first, k, 1e-3, scratch); /* bumps are nearly collinear */
    for (size_t p = 0; p < family->count; p++)
        for (size_t f = 0; f < mx_projected_width(family->parents[p], straight); f++)
            add(&r, family->parents[p]->first + f);
    double explained[MX_MOST_WIDTH][MX_MOST_WIDTH], v[MX_MOST_WIDTH];
    for (size_t a = 0; a < k; a++)
        for (size_t b = 0; b <= a; b++)
            explained[a][b] = explained[b][a] = dot(r.m, r.y[a], r.y[b]);
    for (; axes < 2 && axes < k && axes < r.m && take_leading(k, explained, v); axes++) {
        double *slope = slopes[axes];
        for (size_t i = 0; i < r.m; i++) {
            slope[i] = 0;
            for (size_t t = 0; t < k; t++)
                slope[i] += r.y[t][i] * v[t];
        }
        double scale = 1 / sqrt(dot(r.m, slope, slope) + 1e-300);
        for (size_t i = r.m; i--;) {
            const double *row = r.l + mx_triangle(i);
            slope[i] *= row[i];
            for (size_t j = 0; j < i; j++)
                slope[j] -= row[j] * slope[i];
            slope[i] *= scale;
        }
    }
    return axes;
}

/* The variance of target t that the line in a coordinate explains, for a continuous column whose
 * features start at m. The normal coordinate was added second, so it is spread over two rows. */
static double explained_by_line(const regression *r, size_t m, size_t t, size_t coordinate)
{
    const double *y = r->y[t] + m, *second = r->l + mx_triangle(m + 1) + m;
    if (coordinate == 0 || second[1] == 0)
        return y[0] * y[0];
    double a = second[0], b = 1 / second[1], covariance = a * y[0] + b * y[1];
    return covariance * covariance / (a * a + b * b);
}

/* n/2 R^2 - price, for the better of a line and all the candidate's features. It is summed over
 * a discrete child's levels, and is the better of a continuous child's coordinates. */
void mx_screen(const mx_columns *columns, const mx_family *family, size_t count,
               const int32_t *candidates, double *gains, mx_scratch *scratch)
{
    const mx_column *child = family->child;
    bool curved = family->count < MX_FEW_PARENTS;
    regression r;
    start(&r, columns, child->first, child->discrete ? child->width : 2, 0, scratch);
    for (size_t p = 0; p < family->count; p++) {
        const mx_column *parent = family->parents[p];
        size_t width = curved || parent->discrete ? parent->width : 2;
        for (size_t f = 0; f < width && r.m < MX_MOST_FEATURES; f++)
            add(&r, parent->first + f);
    }
    double scales[MX_MOST_WIDTH];
    for (size_t t = 0; t < r.targets; t++)
        scales[t] = columns->n / 2.0 / residual_variance(&r, t);
    for (size_t c = 0, m = r.m; c < count; c++, r.m = m) {
        const mx_column *candidate = columns->columns + candidates[c];
        size_t width = curved || candidate->discrete ? candidate->width : 2;
        for (size_t f = 0; f < width; f++)
            add(&r, candidate->first + f);
        gains[c] = child->discrete ? 0 : -INFINITY;
        for (size_t t = 0; t < r.targets; t++) {
            double gain = scales[t] * dot(width, r.y[t] + m, r.y[t] + m) - columns->price * width;
            if (!candidate->discrete) {
                double line = explained_by_line(&r, m, t, child->discrete ? 1 : t);
                gain = fmax(gain, scales[t] * line - columns->price);
            }
            gains[c] = child->discrete ? gains[c] + gain : fmax(gains[c], gain);
        }
    }
}
