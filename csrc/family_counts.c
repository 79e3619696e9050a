/* The models that count rows in cells. */
#include <math.h>
#include <string.h>

#include "family.h"

/* Rows in turn go to different copies of a small table, so that no sum waits for the last. */
enum { COPIES = 4, SMALL_TABLE = 1024 };

/* Stirling's series, to within 1e-9. The C library's lgamma writes to a global. */
static double log_gamma(double x)
{
    double product = 1;
    for (; x < 7; x++)
        product *= x;
    double r = 1 / (x * x), series = (1.0 / 12 - r * (1.0 / 360 - r / 1260)) / x;
    return (x - 0.5) * log(x) - x + 0.9189385332046727 + series - (product == 1 ? 0 : log(product));
}

/* sum + log(product). Most counts are small and whole, and then need no logarithm. */
typedef struct {
    double sum, product;
} log_total;

/* Add log Gamma(a + count) - log Gamma(a), of which the caller knows the second term. */
static inline void add_rising(log_total *total, double a, double log_gamma_a, double count)
{
    if (count > 8 || count != (int)count) {
        total->sum += log_gamma(a + count) - log_gamma_a;
        return;
    }
    for (int i = 0; i < (int)count; i++)
        total->product *= a + i;
    if (total->product > 1e200 || total->product < 1e-200) {
        total->sum += log(total->product);
        total->product = 1;
    }
}

/* With a Dirichlet prior of mass m and mean s on each row g of the table N (groups, arity),
 *     sum_g [ sum_l log (m s_l)^(N_gl) - log m^(N_g) ],   where a^(k) = Gamma(a + k) / Gamma(a).
 * This is the larger for two masses. The weaker suits a child that its parents settle. */
static double evidence(const double *counts, size_t groups, size_t arity, const double *shares)
{
    const double masses[2] = {arity / 2.0, arity / 20.0};
    double best = -INFINITY, priors[MX_MOST_CODES], log_gammas[MX_MOST_CODES];
    for (int m = 0; m < 2; m++) {
        log_total cells = {0, 1}, rows = {0, 1};
        double log_gamma_mass = log_gamma(masses[m]);
        for (size_t l = 0; l < arity; l++)
            log_gammas[l] = log_gamma(priors[l] = masses[m] * shares[l]);
        for (const double *row = counts; row < counts + groups * arity; row += arity) {
            double total = 0;
            for (size_t l = 0; l < arity; l++)
                if (row[l] > 0) {
                    add_rising(&cells, priors[l], log_gammas[l], row[l]);
                    total += row[l];
                }
            add_rising(&rows, masses[m], log_gamma_mass, total);
        }
        best = fmax(best, cells.sum + log(cells.product) - rows.sum - log(rows.product));
    }
    return best;
}

static void append_codes(size_t n, uint16_t *restrict keys, const uint8_t *restrict codes,
                         uint16_t size)
{
    for (size_t i = 0; i < n; i++)
        keys[i] = (uint16_t)(keys[i] * size + codes[i]);
}

/* The same for a column and the two-valued ones after it, whose codes fit in a byte together. */
static void append_run(size_t n, uint16_t *keys, size_t count, const mx_column *const *members,
                       int cut, uint16_t size)
{
    enum { TILE = 2048 };
    uint8_t joined[TILE];
    for (size_t start = 0; start < n; start += TILE) {
        size_t rows = n - start < TILE ? n - start : TILE;
        const uint8_t *so_far = members[0]->codes[cut] + start;
        for (size_t p = 1; p < count; p++, so_far = joined) {
            const uint8_t *bits = members[p]->codes[cut] + start;
            for (size_t i = 0; i < rows; i++)
                joined[i] = (uint8_t)(2 * so_far[i] + bits[i]);
        }
        append_codes(rows, keys + start, so_far, size);
    }
}

size_t mx_combine(size_t n, size_t count, const mx_column *const *members, int cut, size_t most,
                  mx_scratch *scratch)
{
    size_t groups = 1;
    for (size_t p = 0; p < count; p++)
        if ((groups *= members[p]->sizes[cut]) > most)
            return 0;
    memset(scratch->keys, 0, n * sizeof(uint16_t));
    for (size_t p = 0; p < count;) {
        size_t size = members[p]->sizes[cut], run = 1;
        while (p + run < count && members[p + run]->sizes[cut] == 2 && size <= MX_MOST_CODES / 2) {
            size *= 2;
            run++;
        }
        append_run(n, scratch->keys, run, members + p, cut, (uint16_t)size);
        p += run;
    }
    return groups;
}

/* Fill scratch->counts (groups, arity), from each row's group in scratch->keys. */
static void count_rows(const mx_columns *columns, const mx_column *child, int cut, size_t groups,
                       mx_scratch *scratch)
{
    size_t n = columns->n, cells = groups * child->sizes[cut], i = 0;
    const uint16_t *keys = scratch->keys;
    const double *weights = columns->weights;
    double *counts = scratch->counts;
    append_codes(n, scratch->keys, child->codes[cut], (uint16_t)child->sizes[cut]);
    if (!columns->weighted && cells <= SMALL_TABLE && COPIES * cells <= n) {
        uint32_t copies[SMALL_TABLE][COPIES];
        memset(copies, 0, cells * sizeof *copies);
        for (; i + COPIES <= n; i += COPIES)
            for (size_t copy = 0; copy < COPIES; copy++)
                copies[keys[i + copy]][copy]++;
        for (size_t cell = 0; cell < cells; cell++)
            for (size_t copy = 0; copy < COPIES; copy++)
                counts[cell] += copies[cell][copy];
    }
    for (; i < n; i++)
        counts[keys[i]] += weights[i];
}

double mx_counted_score(const mx_columns *columns, const mx_family *family, int cut,
                        mx_scratch *scratch)
{
    size_t arity = family->child->sizes[cut];
    size_t groups =
        mx_combine(columns->n, family->count, family->parents, cut, MX_MOST_CELLS / arity, scratch);
    if (!groups)
        return -INFINITY;
    count_rows(columns, family->child, cut, groups, scratch);
    double score = evidence(scratch->counts, groups, arity, family->child->shares[cut]);
    memset(scratch->counts, 0, groups * arity * sizeof(double));
    return score;
}

/* Each parent adds a whole number of steps to a projection, by its finest code. The two projections
 * share a word. Their bins are equal within two standard deviations, and open at the ends. */
enum { STEPS = 256, REACH = 15 * STEPS, ZERO = MX_FEW_PARENTS * REACH, HALF_WORD = 16 };

static inline uint32_t bin(uint32_t steps, int32_t bins)
{
    int32_t inside = (int32_t)steps - (ZERO - 2 * STEPS);
    inside = inside < 0 ? 0 : inside >= 4 * STEPS ? 4 * STEPS - 1 : inside;
    return (uint32_t)(inside * bins) / (4 * STEPS);
}

static void project(const mx_columns *columns, const mx_family *family, bool straight,
                    double slopes[2][MX_MOST_FEATURES], const size_t bins[2], uint16_t *keys)
{
    enum { TILE = 512 };
    uint32_t terms[MX_FEW_PARENTS][MX_MOST_CODES], sums[TILE];
    for (size_t p = 0, first = 0; p < family->count; p++) {
        const mx_column *parent = family->parents[p];
        const size_t width = mx_projected_width(parent, straight);
        for (size_t code = 0; code < parent->sizes[MX_FINEST]; code++) {
            terms[p][code] = 0;
            for (int axis = 0; axis < 2; axis++) {
                double x = 0;
                for (size_t f = 0; f < width; f++)
                    x += slopes[axis][first + f] * parent->means[code * parent->width + f];
                x = x * STEPS > REACH ? REACH : x * STEPS > -REACH ? x * STEPS : -REACH;
                terms[p][code] |= (uint32_t)(x + REACH + 0.5) << (HALF_WORD * axis);
            }
        }
        first += width;
    }
    uint32_t absent = (uint32_t)(MX_FEW_PARENTS - family->count) * REACH;
    for (size_t start = 0; start < columns->n; start += TILE) {
        size_t rows = columns->n - start < TILE ? columns->n - start : TILE;
        for (size_t i = 0; i < rows; i++)
            sums[i] = absent | absent << HALF_WORD;
        for (size_t p = 0; p < family->count; p++) {
            const uint8_t *codes = family->parents[p]->codes[MX_FINEST] + start;
            for (size_t i = 0; i < rows; i++)
                sums[i] += terms[p][codes[i]];
        }
        for (size_t i = 0; i < rows; i++)
            keys[start + i] = (uint16_t)(bin(sums[i] >> HALF_WORD, (int32_t)bins[1]) * bins[0] +
                                         bin(sums[i] & 0xffff, (int32_t)bins[0]));
    }
}

/* The gain in log likelihood, over the levels' shares, from logits that are linear in the bins'
 * numbers z. They are those of a linear discriminant, which has a closed form:
 *     logit_l = log N_l - sum_axes (z - mean_l)^2 / (2 variance within levels). */
static double discriminant_gain(const double *counts, const size_t bins[2], size_t arity, double n)
{
    double totals[MX_MOST_CODES] = {0}, means[2][MX_MOST_CODES] = {{0}}, variances[2] = {0};
    size_t groups = bins[0] * bins[1];
    for (size_t g = 0; g < groups; g++) {
        const double z[2] = {(double)(g % bins[0]), (double)(g / bins[0])};
        for (size_t l = 0; l < arity; l++) {
            double count = counts[g * arity + l];
            totals[l] += count;
            for (int axis = 0; axis < 2; axis++) {
                means[axis][l] += count * z[axis];
                variances[axis] += count * z[axis] * z[axis];
            }
        }
    }
    for (int axis = 0; axis < 2; axis++) {
        for (size_t l = 0; l < arity; l++) {
            means[axis][l] /= totals[l] > 0 ? totals[l] : 1;
            variances[axis] -= totals[l] * means[axis][l] * means[axis][l];
        }
        variances[axis] = variances[axis] / n + 1.0 / 12; /* with that of a place within a bin */
    }
    double gain = 0;
    for (size_t g = 0; g < groups; g++) {
        const double z[2] = {(double)(g % bins[0]), (double)(g / bins[0])};
        double rows = 0, sum = 0;
        for (size_t l = 0; l < arity; l++)
            rows += counts[g * arity + l];
        for (size_t l = 0; rows > 0 && l < arity; l++) {
            double a = z[0] - means[0][l], b = z[1] - means[1][l];
            double exponent = -(a * a / variances[0] + b * b / variances[1]) / 2;
            gain += counts[g * arity + l] * exponent;
            sum += totals[l] / n * exp(exponent);
        }
        gain -= rows > 0 ? rows * log(sum) : 0;
    }
    return isfinite(gain) ? gain : -INFINITY;
}

static double projected_score(const mx_columns *columns, const mx_family *family, bool straight,
                              mx_scratch *scratch)
{
    double slopes[2][MX_MOST_FEATURES] = {{0}}, *counts = scratch->counts, best = -INFINITY;
    size_t axes = mx_projections(columns, family, straight, slopes, scratch), features = 0;
    if (!axes)
        return best;
    for (size_t p = 0; p < family->count; p++)
        features += mx_projected_width(family->parents[p], straight);
    const mx_column *child = family->child;
    size_t arity = child->sizes[MX_COARSE];
    size_t bins[2] = {3 * columns->bins, axes > 1 ? columns->bins / 2 + 1 : 1};
    size_t cells = bins[0] * bins[1] * arity, row = bins[0] * arity;
    project(columns, family, straight, slopes, bins, scratch->keys);
    count_rows(columns, child, MX_COARSE, bins[0] * bins[1], scratch);
    for (; axes; axes--) {
        double table = evidence(counts, bins[0] * bins[1], arity, child->shares[MX_COARSE]);
        double smooth = child->unexplained[MX_COARSE] - columns->price * axes * (arity - 1) +
                        discriminant_gain(counts, bins, arity, (double)columns->n);
        /* The slopes pay half, since the bins keep only part of what was fitted to these rows. */
        best = fmax(best, fmax(table, smooth) - columns->price / 2 * features * axes);
        for (; bins[1] > 1; bins[1]--) /* sum over the second projection */
            for (size_t cell = 0; cell < row; cell++)
                counts[cell] += counts[(bins[1] - 1) * row + cell];
    }
    memset(counts, 0, cells * sizeof(double));
    return best;
}

double mx_projected_score(const mx_columns *columns, const mx_family *family, mx_scratch *scratch)
{
    return fmax(projected_score(columns, family, false, scratch),
                projected_score(columns, family, true, scratch));
}
