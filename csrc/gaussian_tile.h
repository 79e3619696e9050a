/* A tile of rows, and the E step on it for full covariances in few dimensions. Part of
 * gaussian_pass.h, which includes it once for each precision with these defined:
 *
 *     REAL, VECTOR, WIDTH   the scalar, its vector, and the lanes of that
 *     OF(name)              the name of a function or type in this precision, as in simd.h
 *     LOWEST                a finite log density below any real one
 */

typedef struct {
    size_t d, k, stride;
    size_t used;          /* vectors of each column that hold rows; a multiple of 4 */
    const REAL *packed;   /* (k, stride) */
    const double *origin; /* (d), taken from each row as it is loaded; or NULL */
    VECTOR *x;            /* (d, PITCH), then for cells (triangle, PITCH) */
    VECTOR *weight;       /* (TILE); zero past the last row */
    VECTOR *top, *total;  /* (TILE): log2 of a row's density, and the sum of its shares */
    VECTOR *share;        /* (k, TILE): log2 of a component's density, then its share */
    VECTOR *sums;         /* the statistics so far; if narrow, (k, stride) lane by lane */
    VECTOR *scratch;
    REAL *precision; /* cells only: (k, triangle) */
    bool aligned;    /* whether the components are axis-aligned */
    void *block;
} OF(tile);

/* `sums` and `scratch` are counted in vectors. The caller sets `packed`, and frees `block`. */
static bool OF(open_tile)(OF(tile) *t, const mx_rows *rows, const mx_components *components,
                          size_t sums, size_t scratch)
{
    const size_t d = rows->d, k = components->k, spread = rows->cells ? mx_triangle(d) : 0;
    *t = (OF(tile)){.d = d, .k = k, .stride = mx_component_size(components->form, d)};
    t->aligned = mx_axis_aligned(components->form);
    const size_t rest = sums + scratch + k * spread / WIDTH + spread / LANES + 3;
    t->x = allocate_vectors((d + spread) * PITCH + (3 + k) * TILE + rest, &t->block);
    if (!t->x)
        return false;
    t->weight = t->x + (d + spread) * PITCH;
    t->top = t->weight + TILE;
    t->total = t->top + TILE;
    t->share = t->total + TILE;
    t->sums = t->share + k * TILE;
    t->scratch = t->sums + sums;
    if (!rows->cells)
        return true;
    /* Doubled off the diagonal, so that a packed dot product is trace(W'W covariance). */
    double *gram = (double *)(t->scratch + scratch);
    t->precision = (REAL *)(t->scratch + scratch + spread / LANES + 1);
    for (size_t c = 0; c < k; c++) {
        const double *w = components->packed + c * t->stride + 1 + d;
        if (!t->aligned)
            mx_lower_gram(d, w, gram);
        for (size_t i = 0, s = 0; i < d; i++)
            for (size_t j = 0; j <= i; j++, s++)
                t->precision[c * spread + s] =
                    (REAL)(t->aligned ? (i == j) * w[i] * w[i] : (1 + (j < i)) * gram[s]);
    }
    return true;
}

/* Copy `count` values, `step` apart, from row i and column j on, less `origin`. */
static void OF(gather)(const mx_rows *rows, size_t i, size_t j, ptrdiff_t step, size_t count,
                       double origin, REAL *restrict to)
{
    const ptrdiff_t at = (ptrdiff_t)i * rows->row_stride + (ptrdiff_t)j * rows->column_stride;
    if (rows->floats) {
        const float *from = (const float *)rows->x + at;
        for (ptrdiff_t m = 0; m < (ptrdiff_t)count; m++)
            to[m] = (REAL)(from[m * step] - origin);
    } else {
        const double *from = (const double *)rows->x + at;
        if (step == 1)
            for (size_t m = 0; m < count; m++)
                to[m] = (REAL)(from[m] - origin);
        else
            for (ptrdiff_t m = 0; m < (ptrdiff_t)count; m++)
                to[m] = (REAL)(from[m * step] - origin);
    }
}

/* Load the tile that begins at row `start`, and return how many rows it has. */
static size_t OF(load_tile)(OF(tile) *t, const mx_rows *rows, size_t start)
{
    const size_t count = rows->n - start < TILE * WIDTH ? rows->n - start : TILE * WIDTH;
    const size_t columns = rows->d + (rows->cells ? mx_triangle(rows->d) : 0);
    t->used = (count + 4 * WIDTH - 1) / (4 * WIDTH) * 4;
    for (size_t j = 0; j < columns; j++) {
        REAL *to = (REAL *)(t->x + j * PITCH);
        const double origin = t->origin && j < rows->d ? t->origin[j] : 0;
        OF(gather)(rows, start, j, rows->row_stride, count, origin, to);
        for (size_t i = count; i < t->used * WIDTH; i++)
            to[i] = to[0];
    }
    REAL *weight = (REAL *)t->weight;
    if (rows->weights)
        for (size_t i = 0; i < count; i++)
            weight[i] = (REAL)rows->weights[start + i];
    else
        for (size_t v = 0; v < t->used; v++)
            t->weight[v] = OF(splat)(1);
    for (size_t i = count; i < t->used * WIDTH; i++)
        weight[i] = 0;
    return count;
}

INLINE void OF(evaluate_narrow)(const OF(tile) *t, const size_t d)
{
    const size_t used = t->used, k = t->k;
    /* Vectors go side by side, as far as registers allow, so that their operations overlap. */
    const size_t side = d <= (LANES == 8 ? 4 : 2) ? 4 : 2;
    const VECTOR *restrict x = t->x;
    const REAL *restrict p = t->packed;
    VECTOR *restrict out = t->share;
    for (size_t c = 0; c < k; c++, p += mx_packed_size(d), out += TILE)
        for (size_t v = 0; v < used; v += side) {
            VECTOR centred[NARROW][4], y[4], result[4];
            UNROLL for (size_t b = 0; b < side; b++) result[b] = OF(splat)(p[0]);
            UNROLL for (size_t i = 0; i < d; i++) {
                const REAL *w = p + 1 + d + mx_triangle(i);
                UNROLL for (size_t b = 0; b < side; b++) {
                    centred[i][b] = x[i * PITCH + v + b] - p[1 + i];
                    y[b] = w[0] * centred[0][b];
                }
                UNROLL for (size_t j = 1; j <= i; j++)
                    UNROLL for (size_t b = 0; b < side; b++) y[b] += w[j] * centred[j][b];
                UNROLL for (size_t b = 0; b < side; b++) result[b] -= y[b] * y[b];
            }
            UNROLL for (size_t b = 0; b < side; b++) out[v + b] = result[b];
        }
}

/* A cell's mean log density is that of its mean, less a term for its spread. */
static void OF(charge_spread)(const OF(tile) *t)
{
    const size_t spread = mx_triangle(t->d);
    for (size_t c = 0; c < t->k; c++)
        for (size_t v = 0; v < t->used; v += 4) {
            VECTOR sum[4] = {0};
            for (size_t s = 0; s < spread; s++)
                UNROLL for (size_t b = 0; b < 4; b++)
                    sum[b] += t->precision[c * spread + s] * t->x[(t->d + s) * PITCH + v + b];
            UNROLL for (size_t b = 0; b < 4; b++) t->share[c * TILE + v + b] -= sum[b];
        }
}

/* Turn the components' log densities into shares of `total`, and fill `top`. */
static void OF(exponentiate)(const OF(tile) *t)
{
    const size_t k = t->k;
    if (t->precision)
        OF(charge_spread)(t);
    for (size_t v = 0; v < t->used; v += 4) {
        VECTOR *share = t->share + v, top[4], total[4] = {0};
        /* A finite start keeps the score finite when every distance overflows. */
        UNROLL for (size_t b = 0; b < 4; b++) top[b] = OF(splat)(LOWEST);
        for (size_t c = 0; c < k; c++)
            UNROLL for (size_t b = 0; b < 4; b++) top[b] = OF(vmax)(share[c * TILE + b], top[b]);
        for (size_t c = 0; c < k; c++)
            UNROLL for (size_t b = 0; b < 4; b++)
                total[b] += share[c * TILE + b] = OF(vexp2)(share[c * TILE + b] - top[b]);
        UNROLL for (size_t b = 0; b < 4; b++) {
            t->top[v + b] = top[b] + OF(vlog2)(total[b]);
            t->total[v + b] = total[b];
        }
    }
}

/* Make share * weight the weighted responsibility, and return the tile's log-likelihood. */
static double OF(normalise)(const OF(tile) *t)
{
    VECTOR sum = {0};
    OF(exponentiate)(t);
    for (size_t v = 0; v < t->used; v++) {
        sum += t->weight[v] * t->top[v];
        t->weight[v] /= t->total[v];
    }
    return OF(vsum)(sum) * MX_LN2;
}

/* Add rows `first` to `last` of a component's moments: as many as stay in registers. */
INLINE void OF(accumulate_band)(const OF(tile) *t, size_t c, const size_t d, const size_t first,
                                const size_t limit)
{
    const size_t last = limit < d ? limit : d, used = t->used;
    if (first >= d)
        return;
    const REAL *restrict mean = t->packed + c * mx_packed_size(d) + 1;
    const VECTOR *restrict x = t->x, *restrict share = t->share + c * TILE, *restrict w = t->weight;
    VECTOR *restrict sums = t->sums + c * mx_packed_size(d);
    VECTOR count = {0}, linear[NARROW], square[NARROW][NARROW];
    UNROLL for (size_t i = first; i < last; i++) {
        linear[i] = sums[1 + i];
        UNROLL for (size_t j = 0; j <= i; j++) square[i][j] = sums[1 + d + mx_triangle(i) + j];
    }
    for (size_t v = 0; v < used; v++) {
        const VECTOR r = share[v] * w[v];
        VECTOR centred[NARROW];
        count += r;
        UNROLL for (size_t j = 0; j < last; j++) centred[j] = x[j * PITCH + v] - mean[j];
        UNROLL for (size_t i = first; i < last; i++) {
            const VECTOR weighted = r * centred[i];
            linear[i] += weighted;
            UNROLL for (size_t j = 0; j <= i; j++) square[i][j] += weighted * centred[j];
        }
    }
    if (first == 0)
        sums[0] += count;
    UNROLL for (size_t i = first; i < last; i++) {
        sums[1 + i] = linear[i];
        UNROLL for (size_t j = 0; j <= i; j++) sums[1 + d + mx_triangle(i) + j] = square[i][j];
    }
}

INLINE void OF(accumulate_narrow)(const OF(tile) *t, const size_t d)
{
    for (size_t c = 0; c < t->k; c++) {
        if (LANES == 8) { /* 32 registers */
            OF(accumulate_band)(t, c, d, 0, 5);
            OF(accumulate_band)(t, c, d, 5, 8);
            OF(accumulate_band)(t, c, d, 8, 10);
        } else {
            OF(accumulate_band)(t, c, d, 0, 3);
            OF(accumulate_band)(t, c, d, 3, 5);
            OF(accumulate_band)(t, c, d, 5, 6);
            OF(accumulate_band)(t, c, d, 6, 7);
            OF(accumulate_band)(t, c, d, 7, 8);
            OF(accumulate_band)(t, c, d, 8, 9);
            OF(accumulate_band)(t, c, d, 9, 10);
        }
    }
}

/* Add the cells' own covariances to the second moments. */
static void OF(accumulate_spread)(const OF(tile) *t, double *statistics)
{
    for (size_t c = 0; c < t->k; c++, statistics += t->stride) {
        VECTOR r[TILE];
        for (size_t v = 0; v < t->used; v++)
            r[v] = t->share[c * TILE + v] * t->weight[v];
        for (size_t s = 0; s < t->stride - 1 - t->d; s++) {
            const VECTOR *spread = t->x + (t->d + (t->aligned ? mx_triangle(s) + s : s)) * PITCH;
            VECTOR sum[4] = {0};
            for (size_t v = 0; v < t->used; v += 4)
                UNROLL for (size_t b = 0; b < 4; b++) sum[b] += r[v + b] * spread[v + b];
            statistics[1 + t->d + s] += OF(vsum)(sum[0] + sum[1] + (sum[2] + sum[3]));
        }
    }
}

/* Move the sums that are kept lane by lane into `statistics`. */
static void OF(drain_lanes)(const OF(tile) *t, double *statistics)
{
    for (size_t s = 0; s < t->k * t->stride; s++) {
        statistics[s] += OF(vsum)(t->sums[s]);
        t->sums[s] = (VECTOR){0};
    }
}

#define SPECIALISE(d)                                                                              \
    static void OF(evaluate_##d)(const OF(tile) *t) { OF(evaluate_narrow)(t, d); }                 \
    static void OF(accumulate_##d)(const OF(tile) *t) { OF(accumulate_narrow)(t, d); }
#define LIST(d) {OF(evaluate_##d), OF(accumulate_##d)},
EACH_DIMENSION(SPECIALISE)
static const struct {
    void (*evaluate)(const OF(tile) *), (*accumulate)(const OF(tile) *);
} OF(narrow)[] = {EACH_DIMENSION(LIST)};

#undef SPECIALISE
#undef LIST
#undef EACH_DIMENSION
#undef REAL
#undef VECTOR
#undef WIDTH
#undef OF
#undef LOWEST
