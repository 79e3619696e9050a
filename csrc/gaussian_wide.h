/* The E step in many dimensions; part of gaussian_pass.h.
 *
 * Distances are blocked like a matrix product. There most responsibilities are next to nothing, so
 * moments are taken over each component's own few rows, with the columns across the lanes. */

#define REAL double
#define VECTOR vec
#define PRODUCT add_outer_products
#include "product.h"

/* A row is left out of a component's moments if it has under this share of the component's mean
 * responsibility so far. All such rows together are then about that share of its count. */
static const double NEGLIGIBLE_SHARE = 1e-10;

enum {
    BLOCK = LANES == 8 ? 4 : 3,
    TILE_ROWS = TILE * LANES,
    BATCH = 32 /* rows whose outer products are added at once, few enough to stay in the cache */
};

typedef vec unaligned_vec __attribute__((aligned(sizeof(double))));

/* The vectors that hold a row, padded with zeros to a multiple of 4 values. */
static size_t row_vectors(size_t d) { return ((d + 3) / 4 * 4 + LANES - 1) / LANES; }

/* A component's sums are rows: its first moments, then its second, or their diagonal. The count is
 * in a vector of its own before them. */
static size_t wide_sums(size_t d, bool aligned)
{
    return 1 + row_vectors(d) * (aligned ? 2 : 1 + (d + 3) / 4 * 4);
}

/* The scratch holds the tile row by row, a mean, and a batch of centred rows. */
static size_t wide_scratch(size_t d) { return (TILE_ROWS + 1 + BATCH) * (row_vectors(d) + 1); }

/* Subtract the squares of `height` rows of W (x - mean), from row i on, for four vectors. */
INLINE void subtract_squares(const double *w, const vec *centred, size_t i, const size_t height,
                             vec *result)
{
    vec y[BLOCK][4];
    const double *rows[BLOCK];
    UNROLL for (size_t a = 0; a < height; a++) {
        rows[a] = w + mx_triangle(i + a);
        UNROLL for (size_t b = 0; b < 4; b++) y[a][b] = rows[a][0] * centred[b];
    }
    for (size_t j = 1; j <= i; j++)
        UNROLL for (size_t b = 0; b < 4; b++)
            UNROLL for (size_t a = 0; a < height; a++) y[a][b] += rows[a][j] * centred[j * 4 + b];
    UNROLL for (size_t a = 0; a < height; a++)
        UNROLL for (size_t b = 0; b < 4; b++) {
            UNROLL for (size_t j = 1; j <= a; j++)
                y[a][b] += rows[a][i + j] * centred[(i + j) * 4 + b];
            result[b] -= y[a][b] * y[a][b];
        }
}

/* `centred` is room for (d, 4) vectors. */
static void evaluate_wide(const tile *t, vec *restrict centred)
{
    const size_t d = t->d;
    for (size_t c = 0; c < t->k; c++) {
        const double *p = t->packed + c * t->stride;
        for (size_t v = 0; v < t->used; v += 4) {
            const vec *x = t->x + v;
            vec *result = t->share + c * TILE + v;
            for (size_t j = 0; j < d; j++) {
                const double mean = p[1 + j];
                UNROLL for (size_t b = 0; b < 4; b++) centred[j * 4 + b] = x[j * PITCH + b] - mean;
            }
            UNROLL for (size_t b = 0; b < 4; b++) result[b] = splat(p[0]);
            size_t i = 0;
            for (; i < d % BLOCK; i++)
                subtract_squares(p + 1 + d, centred, i, 1, result);
            for (; i < d; i += BLOCK)
                subtract_squares(p + 1 + d, centred, i, BLOCK, result);
        }
    }
}

/* Add to a component's count, and list the rows that matter to it, with their responsibilities. */
static size_t choose_rows(const tile *t, size_t c, size_t seen, vec *count, size_t *chosen, vec *r)
{
    vec sum = *count;
    for (size_t v = 0; v < t->used; v++)
        sum += r[v] = t->share[c * TILE + v] * t->weight[v];
    *count = sum;
    const double least = NEGLIGIBLE_SHARE * vsum(sum) / (double)seen;
    size_t size = 0;
    for (size_t v = 0; v < t->used; v++)
        for (unsigned lanes = vexceeds(r[v], splat(least)); lanes; lanes &= lanes - 1)
            chosen[size++] = v * LANES + (size_t)__builtin_ctz(lanes);
    return size;
}

/* Add the moments about `mean` of up to BATCH chosen rows of x to a component's `first`, and after
 * it. Scaled by the root of its responsibility, a row is both factors of its outer product. */
INLINE void add_batch(size_t d, const double *x, const vec *mean, const size_t *chosen, size_t size,
                      const double *r, const bool aligned, vec *restrict batch, vec *restrict first)
{
    const size_t width = row_vectors(d), pitch = width | 1; /* odd, to use every cache set */
    for (size_t m = 0; m < size; m += 4) {
        const unaligned_vec *rows[4];
        vec roots[4];
        UNROLL for (size_t a = 0; a < 4; a++) {
            const size_t row = chosen[m + a < size ? m + a : m];
            rows[a] = (const unaligned_vec *)x + row * width;
            roots[a] = splat(m + a < size ? sqrt(r[row]) : 0);
        }
        for (size_t v = 0; v < width; v++) {
            vec sum = {0}, squares = {0};
            UNROLL for (size_t a = 0; a < 4; a++) {
                const vec scaled = roots[a] * (rows[a][v] - mean[v]);
                sum += roots[a] * scaled;
                squares += scaled * scaled;
                if (!aligned)
                    batch[(m + a) * pitch + v] = scaled;
            }
            first[v] += sum;
            if (aligned)
                first[width + v] += squares;
        }
    }
    for (size_t i = 0; i < d && !aligned; i += 4)
        add_outer_products(4, size, (i + 3) / LANES + 1, (double *)batch + i, 1, pitch * LANES,
                           batch, pitch, first + (1 + i) * width, width);
}

/* Out of line, so that its loops have the registers to themselves. */
static __attribute__((noinline)) void add_rows(const tile *t, const double *x, vec *mean,
                                               const size_t *chosen, size_t size, const double *r,
                                               vec *first)
{
    vec *batch = mean + row_vectors(t->d);
    if (t->aligned)
        add_batch(t->d, x, mean, chosen, size, r, true, batch, first);
    else
        add_batch(t->d, x, mean, chosen, size, r, false, batch, first);
}

/* The tile holds `count` of `rows`, from `start` on. */
static void accumulate_wide(const tile *t, const mx_rows *rows, size_t start, size_t count)
{
    const size_t d = t->d, width = row_vectors(d);
    const bool in_place = !rows->floats && d == width * LANES && rows->column_stride == 1 &&
                          rows->row_stride == (ptrdiff_t)d;
    const double *x = in_place ? (const double *)rows->x + start * d : (double *)t->scratch;
    vec *mean = t->scratch + TILE_ROWS * width;
    for (size_t i = 0; i < count && !in_place; i++)
        gather(rows, start + i, 0, rows->column_stride, d, 0, (double *)(t->scratch + i * width));
    for (size_t c = 0; c < t->k; c++) {
        vec r[TILE], *sums = t->sums + c * wide_sums(d, t->aligned);
        size_t chosen[TILE_ROWS];
        const size_t size = choose_rows(t, c, start + count, sums, chosen, r);
        memcpy(mean, t->packed + c * t->stride + 1, d * sizeof(double));
        for (size_t m = 0; m < size; m += BATCH)
            add_rows(t, x, mean, chosen + m, size - m < BATCH ? size - m : BATCH, (double *)r,
                     sums + 1);
    }
}

static void drain_wide(const tile *t, double *statistics)
{
    const size_t d = t->d, pitch = row_vectors(d) * LANES;
    for (size_t c = 0; c < t->k; c++) {
        const vec *sums = t->sums + c * wide_sums(d, t->aligned);
        const double *from = (const double *)(sums + 1);
        double *to = statistics + c * t->stride;
        *to++ += vsum(sums[0]);
        for (size_t i = 0; i <= (t->aligned ? 1 : d); i++, from += pitch)
            for (size_t j = 0; j < (i == 0 || t->aligned ? d : i); j++)
                *to++ += from[j];
    }
}
