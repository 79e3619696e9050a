#include "column.h"

#include <math.h>

/* The pile whose interval holds x, or `n_piles`. */
static inline size_t pile_of(const mx_column *column, double x)
{
    if (!column->n_piles)
        return 0;
    size_t first = 0;
    for (size_t span = column->n_piles; span > 1; span -= span / 2) {
        const size_t last = first + span / 2 - 1;
        first += column->middles[last] + column->reaches[last] < x ? span / 2 : 0;
    }
    const double distance = fabs(x - column->middles[first]);
    return distance <= column->reaches[first] * (1 + 1e-12) ? first : column->n_piles;
}

double mx_piled(const mx_column *column, double x)
{
    const size_t pile = pile_of(column, x);
    return pile < column->n_piles ? column->piles[pile] : x;
}

double mx_interval(const mx_column *column, double x, double *reach)
{
    const size_t pile = pile_of(column, x);
    *reach = pile < column->n_piles ? column->reaches[pile] : column->step / 2;
    return pile < column->n_piles ? column->middles[pile] : x;
}

double mx_snap(const mx_column *column, double x)
{
    if (column->step > 0) {
        const double offset = column->step * rint((x - column->origin) / column->step);
        x = column->origin + offset;
        if (column->power > 0)
            x = rint(x * column->power) / column->power + 0.0;
    }
    return mx_piled(column, x);
}

static size_t state_of(const mx_column *column, double x)
{
    if (!column->n_states)
        return 0;
    const double value = mx_piled(column, x);
    size_t found = 0;
    for (size_t s = 0; s < column->n_states; s++)
        found = fabs(value - column->states[s]) <= column->step / 2 ? s + 1 : found;
    return found;
}

double mx_enclose(const mx_column *column, double end, double inward)
{
    if (isinf(end) || (column->step == 0 && !column->n_piles))
        return end;
    const double value = mx_snap(column, end < -1e150 ? -1e150 : end > 1e150 ? 1e150 : end);
    double reach;
    const double middle = mx_interval(column, value, &reach);
    const double outward = inward * (value - end) >= -1e-6 * reach ? 1 : -1;
    return middle - inward * reach * (outward - 1e-9);
}

void mx_views(const mx_column *column, size_t n, const double *x, double *views, size_t stride)
{
    double *states = views + MX_STATE * stride; /* holds the unwanted slopes at first */
    mx_warp_forward(&column->plain, n, x, views + MX_PLAIN * stride, states);
    mx_warp_forward(&column->normal, n, x, views + MX_NORMAL * stride, states);
    for (size_t i = 0; i < n; i++)
        states[i] = (double)state_of(column, x[i]);
}
