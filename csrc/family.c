#include "family.h"

#include <math.h>
#include <stdlib.h>

enum { MOMENT_BYTES = 10 << 20 };

mx_scratch *mx_scratch_new(const mx_columns *columns)
{
    return calloc(1, sizeof(mx_scratch) + columns->n * sizeof(uint16_t));
}

static void tally(const mx_columns *columns, const mx_column *column, int cut, double *totals)
{
    for (size_t code = 0; code < column->sizes[cut]; code++)
        totals[code] = 0;
    for (size_t i = 0; i < columns->n; i++)
        totals[column->codes[cut][i]] += columns->weights[i];
}

static mx_status prepare(const mx_columns *columns, mx_column *column, mx_scratch *scratch)
{
    size_t n = columns->n, width = column->width, size = column->sizes[MX_FINEST];
    double totals[MX_MOST_CODES];
    if (!(column->means = calloc(size * width, sizeof(double))))
        return MX_NO_MEMORY;
    tally(columns, column, MX_FINEST, totals);
    for (size_t i = 0; i < n; i++) {
        double *sums = column->means + column->codes[MX_FINEST][i] * width;
        for (size_t f = 0; f < width; f++)
            sums[f] += column->features[f * n + i] * columns->roots[i];
    }
    for (size_t entry = 0; entry < size * width; entry++)
        if (totals[entry / width] > 0)
            column->means[entry] *= n / totals[entry / width];
    for (int cut = MX_COARSE; cut <= MX_FINE; cut++) {
        size = column->sizes[cut];
        if (!(column->shares[cut] = malloc(size * sizeof(double))))
            return MX_NO_MEMORY;
        tally(columns, column, cut, totals);
        for (size_t code = 0; code < size; code++)
            column->shares[cut][code] = (totals[code] / n + 1.0 / size) / 2;
        mx_family alone = {.child = column};
        column->unexplained[cut] = mx_counted_score(columns, &alone, cut, scratch);
    }
    return MX_OK;
}

mx_status mx_columns_prepare(mx_columns *columns)
{
    mx_scratch *scratch = mx_scratch_new(columns);
    columns->roots = malloc(columns->n * sizeof(double));
    if ((columns->moments = malloc(sizeof(mx_memo))))
        mx_memo_start(columns->moments, MX_MOST_GROUPS * sizeof(double), MOMENT_BYTES);
    mx_status status = scratch && columns->roots && columns->moments ? MX_OK : MX_NO_MEMORY;
    for (size_t i = 0; !status && i < columns->n; i++) {
        columns->roots[i] = sqrt(columns->weights[i] / columns->n);
        columns->weighted |= columns->weights[i] != 1;
    }
    for (size_t j = 0; !status && j < columns->d; j++)
        if (columns->columns[j].width)
            status = prepare(columns, columns->columns + j, scratch);
    free(scratch);
    return status;
}

void mx_columns_release(mx_columns *columns)
{
    for (size_t j = 0; j < columns->d; j++) {
        free(columns->columns[j].means);
        free(columns->columns[j].shares[MX_COARSE]);
        free(columns->columns[j].shares[MX_FINE]);
    }
    if (columns->moments)
        mx_memo_forget(columns->moments);
    free(columns->moments);
    free(columns->roots);
}

/* Bins of more continuous parents than this leave too few rows in a cell. */
enum { BINNED_PARENTS = 2 };

static double discrete_score(const mx_columns *columns, const mx_family *family, size_t continuous,
                             mx_scratch *scratch)
{
    double best = -INFINITY;
    if (continuous <= BINNED_PARENTS)
        best = mx_counted_score(columns, family, MX_COARSE, scratch);
    if ((continuous || best == -INFINITY) && family->count <= MX_FEW_PARENTS)
        best = fmax(best, mx_projected_score(columns, family, scratch));
    return best;
}

static double continuous_score(const mx_columns *columns, const mx_family *family,
                               size_t continuous, mx_scratch *scratch)
{
    double best = -INFINITY;
    for (int coordinate = 0; coordinate < 2; coordinate++) {
        best = fmax(best, mx_additive_score(columns, family, coordinate, scratch));
        if (continuous < family->count && family->count <= MX_FEW_PARENTS)
            best = fmax(best, mx_cellwise_score(columns, family, coordinate, scratch));
    }
    if (family->count == 0 || family->count > BINNED_PARENTS)
        return best;

    /* Bins see what a mean cannot: a spread, several branches, or a pattern as fine as a map's. */
    mx_family orphan = {.child = family->child};
    double alone = continuous_score(columns, &orphan, 0, scratch);
    int finest = family->count == 1 && continuous ? MX_FINE : MX_COARSE;
    for (int cut = MX_COARSE; cut <= finest; cut++) {
        double given = mx_counted_score(columns, family, cut, scratch);
        best = fmax(best, alone + given - family->child->unexplained[cut]);
    }
    return best;
}

double mx_family_score(const mx_columns *columns, const mx_family *family, mx_scratch *scratch)
{
    size_t continuous = 0;
    for (size_t p = 0; p < family->count; p++)
        continuous += !family->parents[p]->discrete;
    return family->child->discrete ? discrete_score(columns, family, continuous, scratch)
                                   : continuous_score(columns, family, continuous, scratch);
}
