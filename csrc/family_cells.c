/* A linear Gaussian for each combination of the discrete parents. Its moments are remembered pair
 * by pair, since families that differ in one member share most of them. */
#include <math.h>

#include "cholesky.h"
#include "family.h"

enum { MOST_TERMS = MX_FEW_PARENTS + 1, MOMENTS = MOST_TERMS * (MOST_TERMS + 1) / 2 };
enum { COLUMN_BITS = 12 }; /* a memo's key has room for a family's five columns, and two flags */

typedef struct {
    const mx_columns *columns;
    int coordinate;
    const mx_column *discrete[MX_FEW_PARENTS]; /* in the order of the columns */
    size_t count, groups;
    bool combined; /* whether scratch->keys holds each row's group yet */
    mx_scratch *scratch;
} cells;

static void split_by(cells *c, const mx_column *column)
{
    size_t place = c->count++;
    for (; place && c->discrete[place - 1] > column; place--)
        c->discrete[place] = c->discrete[place - 1];
    c->discrete[place] = column;
    c->groups *= column->sizes[MX_COARSE];
}

static uint64_t with_column(const cells *c, uint64_t key, const mx_column *column)
{
    return column ? key << COLUMN_BITS | (uint64_t)(column - c->columns->columns + 1) : key;
}

static uint64_t memo_key(const cells *c, const mx_column *a, const mx_column *b)
{
    uint64_t key = 0;
    for (size_t p = 0; p < c->count; p++)
        key = with_column(c, key, c->discrete[p]);
    bool swap = a && b && a < b;
    key = with_column(c, key, swap ? b : a);
    key = a == b ? key : with_column(c, key, swap ? a : b);
    return key << 2 | (uint64_t)(a == b) << 1 | (uint64_t)c->coordinate;
}

static const double *term(const cells *c, const mx_column *column)
{
    return column ? column->features + c->coordinate * c->columns->n : c->columns->roots;
}

/* Write each group's sum of weight a b / n, where NULL stands for the constant 1. */
static void moment(cells *c, const mx_column *a, const mx_column *b, double sums[MX_MOST_GROUPS])
{
    enum { COPIES = 4 }; /* so that no sum waits for the last */
    bool has_key = c->columns->d < 1 << COLUMN_BITS;
    uint64_t key = memo_key(c, a, b);
    if (has_key && mx_memo_get(c->columns->moments, key, sums))
        return;
    size_t n = c->columns->n, i = 0;
    if (!c->combined)
        c->combined = mx_combine(n, c->count, c->discrete, MX_COARSE, MX_MOST_GROUPS, c->scratch);
    const uint16_t *groups = c->scratch->keys;
    const double *x = term(c, a), *y = term(c, b);
    double copies[MX_MOST_GROUPS][COPIES] = {{0}};
    for (; i + COPIES <= n; i += COPIES)
        for (size_t copy = 0; copy < COPIES; copy++)
            copies[groups[i + copy]][copy] += x[i + copy] * y[i + copy];
    for (; i < n; i++)
        copies[groups[i]][0] += x[i] * y[i];
    for (size_t g = 0; g < MX_MOST_GROUPS; g++)
        sums[g] = (copies[g][0] + copies[g][1]) + (copies[g][2] + copies[g][3]);
    if (has_key)
        mx_memo_put(c->columns->moments, key, sums);
}

double mx_cellwise_score(const mx_columns *columns, const mx_family *family, int coordinate,
                         mx_scratch *scratch)
{
    cells c = {.columns = columns, .coordinate = coordinate, .groups = 1, .scratch = scratch};
    const mx_column *terms[MOST_TERMS] = {NULL}; /* a constant, continuous parents, the child */
    size_t k = 1, parameters = 0;
    for (size_t p = 0; p < family->count && c.groups <= MX_MOST_GROUPS; p++)
        if (family->parents[p]->discrete)
            split_by(&c, family->parents[p]);
        else
            terms[k++] = family->parents[p];
    if (c.groups > MX_MOST_GROUPS)
        return -INFINITY;
    terms[k++] = family->child;
    double sums[MOMENTS][MX_MOST_GROUPS];
    for (size_t a = 0; a < k; a++)
        for (size_t b = 0; b <= a; b++)
            moment(&c, terms[a], terms[b], sums[mx_triangle(a) + b]);

    double n = (double)columns->n, score = family->child->jacobians[coordinate];
    for (size_t g = 0; g < c.groups; g++) {
        double count = n * sums[0][g], covariance[MOMENTS], *entry = covariance;
        if (!(count > 0))
            continue;
        /* One row of the pooled covariance keeps a thin cell from winning by being singular. */
        for (size_t a = 1; a < k; a++)
            for (size_t b = 1; b <= a; b++) {
                double means = sums[mx_triangle(a)][g] * sums[mx_triangle(b)][g] / sums[0][g];
                double scatter = n * (sums[mx_triangle(a) + b][g] - means);
                const double *pooled = mx_gram_row(columns, terms[a]->first + coordinate);
                *entry++ = (scatter + pooled[terms[b]->first + coordinate]) / (count + 1) +
                           (a == b) * MX_LEAST_VARIANCE;
            }
        if (!mx_cholesky(k - 1, covariance))
            return -INFINITY;
        score -= count * log(entry[-1]);
        parameters += k;
    }
    return score - mx_price(columns, parameters - 2);
}
