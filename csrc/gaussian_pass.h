/* The fused E/M pass and the scoring pass; part of kernels.c.
 *
 * Rows go through in tiles, stored column by column with rows across the vector lanes, so no
 * n x k matrix is formed. Up to NARROW dimensions the loops are unrolled for the dimension;
 * past it they are blocked like a matrix product. */

enum {
    NARROW = 12,
    TILE = 16, /* vectors to a column of a tile */
    BLOCK = LANES == 8 ? 4 : 3
};

typedef struct {
    size_t d, k, stride;
    size_t used;          /* vectors of each column that hold rows */
    const double *packed; /* (k, stride) */
    vec *x;               /* (d, TILE), then for cells (triangle, TILE) */
    vec *weight;          /* (TILE); zero past the last row */
    vec *top, *total;     /* (TILE): a row's density is total * 2^top */
    vec *share;           /* (k, TILE): log2 of a component's density, then that over 2^top */
    vec *centred;         /* wide rows only: (d + BLOCK, TILE), twice */
    vec *sums;            /* narrow rows only: (k, stride), the statistics lane by lane */
    double *precision;    /* cells only: (k, triangle) */
    void *block;
} tile;

static bool open_tile(tile *t, const mx_rows *rows, size_t k, const double *packed)
{
    const size_t d = rows->d, stride = mx_packed_size(d), spread = rows->cells ? mx_triangle(d) : 0;
    const size_t centred = d > NARROW ? 2 * (d + BLOCK) * TILE : 0;
    const size_t sums = d > NARROW ? 0 : k * stride;
    *t = (tile){.d = d, .k = k, .stride = stride, .packed = packed};
    t->x = allocate_vectors((d + spread + 3 + k) * TILE + centred + sums + k * spread / LANES + 1,
                            &t->block);
    if (!t->x)
        return false;
    t->weight = t->x + (d + spread) * TILE;
    t->top = t->weight + TILE;
    t->total = t->top + TILE;
    t->share = t->total + TILE;
    t->centred = t->share + k * TILE;
    t->sums = t->centred + centred;
    if (rows->cells) {
        /* Doubled off the diagonal, so that a packed dot product is trace(W'W covariance). */
        t->precision = (double *)(t->sums + sums);
        for (size_t c = 0; c < k; c++) {
            double *q = t->precision + c * spread;
            mx_lower_gram(d, packed + c * stride + 1 + d, q);
            for (size_t i = 0; i < d; i++)
                for (size_t j = 0; j < i; j++)
                    q[mx_triangle(i) + j] *= 2;
        }
    }
    return true;
}

/* Load the tile that begins at row `start`, and return how many rows it has. */
static size_t load_tile(tile *t, const mx_rows *rows, size_t start)
{
    const size_t count = rows->n - start < TILE * LANES ? rows->n - start : TILE * LANES;
    const size_t columns = rows->d + (rows->cells ? mx_triangle(rows->d) : 0);
    t->used = (count + LANES - 1) / LANES;
    for (size_t j = 0; j < columns; j++) {
        const double *from =
            rows->x + (ptrdiff_t)start * rows->row_stride + (ptrdiff_t)j * rows->column_stride;
        double *to = (double *)(t->x + j * TILE);
        if (rows->row_stride == 1)
            memcpy(to, from, count * sizeof *to);
        else
            for (size_t i = 0; i < count; i++)
                to[i] = from[(ptrdiff_t)i * rows->row_stride];
        for (size_t i = count; i < t->used * LANES; i++)
            to[i] = to[0];
    }
    double *weight = (double *)t->weight;
    if (rows->weights)
        memcpy(weight, rows->weights + start, count * sizeof *weight);
    else
        for (size_t v = 0; v < t->used; v++)
            t->weight[v] = splat(1);
    for (size_t i = count; i < t->used * LANES; i++)
        weight[i] = 0;
    return count;
}

INLINE void evaluate_narrow(const tile *t, const size_t d)
{
    const size_t used = t->used, k = t->k;
    /* Vectors go side by side, as far as registers allow, so that their operations overlap. */
    const size_t width = d <= (LANES == 8 ? 4 : 2) ? 4 : 2;
    const vec *x = t->x;
    const double *p = t->packed;
    vec *out = t->share;
    for (size_t c = 0; c < k; c++, p += mx_packed_size(d), out += TILE)
        for (size_t v = 0; v < used; v += width) {
            vec centred[NARROW][4], y[4], result[4];
            UNROLL for (size_t b = 0; b < width; b++) result[b] = splat(p[0]);
            UNROLL for (size_t i = 0; i < d; i++) {
                const double *w = p + 1 + d + mx_triangle(i);
                UNROLL for (size_t b = 0; b < width; b++) {
                    centred[i][b] = x[i * TILE + v + b] - p[1 + i];
                    y[b] = w[0] * centred[0][b];
                }
                UNROLL for (size_t j = 1; j <= i; j++)
                    UNROLL for (size_t b = 0; b < width; b++) y[b] += w[j] * centred[j][b];
                UNROLL for (size_t b = 0; b < width; b++) result[b] -= y[b] * y[b];
            }
            UNROLL for (size_t b = 0; b < width; b++) out[v + b] = result[b];
        }
}

static void centre(const tile *t, const double *mean)
{
    for (size_t i = 0; i < t->d; i++)
        for (size_t v = 0; v < TILE; v++)
            t->centred[i * TILE + v] = t->x[i * TILE + v] - mean[i];
}

/* Subtract the squares of `height` rows of W (x - mean), from row i on, for four vectors. */
INLINE void subtract_squares(const double *w, const vec *centred, size_t i, const size_t height,
                             vec *result)
{
    vec y[BLOCK][4] = {0};
    for (size_t j = 0; j <= i; j++)
        UNROLL for (size_t a = 0; a < height; a++)
            UNROLL for (size_t b = 0; b < 4; b++)
                y[a][b] += w[mx_triangle(i + a) + j] * centred[j * TILE + b];
    UNROLL for (size_t a = 0; a < height; a++)
        UNROLL for (size_t b = 0; b < 4; b++) {
            UNROLL for (size_t j = 1; j <= a; j++)
                y[a][b] += w[mx_triangle(i + a) + i + j] * centred[(i + j) * TILE + b];
            result[b] -= y[a][b] * y[a][b];
        }
}

static void evaluate_wide(const tile *t)
{
    const size_t d = t->d;
    for (size_t c = 0; c < t->k; c++) {
        const double *p = t->packed + c * t->stride;
        centre(t, p + 1);
        for (size_t v = 0; v < t->used; v += 4) {
            vec result[4] = {splat(p[0]), splat(p[0]), splat(p[0]), splat(p[0])};
            size_t i = 0;
            for (; i < d % BLOCK; i++)
                subtract_squares(p + 1 + d, t->centred + v, i, 1, result);
            for (; i < d; i += BLOCK)
                subtract_squares(p + 1 + d, t->centred + v, i, BLOCK, result);
            memcpy(t->share + c * TILE + v, result, sizeof result);
        }
    }
}

/* A cell's mean log density is that of its mean, less a term for its spread. */
static void charge_spread(const tile *t)
{
    const size_t spread = mx_triangle(t->d);
    for (size_t c = 0; c < t->k; c++)
        for (size_t v = 0; v < t->used; v += 4) {
            vec sum[4] = {0};
            for (size_t s = 0; s < spread; s++)
                UNROLL for (size_t b = 0; b < 4; b++)
                    sum[b] += t->precision[c * spread + s] * t->x[(t->d + s) * TILE + v + b];
            UNROLL for (size_t b = 0; b < 4; b++) t->share[c * TILE + v + b] -= sum[b];
        }
}

static void exponentiate(const tile *t)
{
    const size_t k = t->k;
    for (size_t v = 0; v < t->used; v += 4) {
        vec *share = t->share + v, top[4], total[4] = {0};
        /* A finite start keeps the score finite when every distance overflows. */
        UNROLL for (size_t b = 0; b < 4; b++) top[b] = splat(-1e300);
        for (size_t c = 0; c < k; c++)
            UNROLL for (size_t b = 0; b < 4; b++) top[b] = vmax(share[c * TILE + b], top[b]);
        for (size_t c = 0; c < k; c++)
            UNROLL for (size_t b = 0; b < 4; b++)
                total[b] += share[c * TILE + b] = vexp2(share[c * TILE + b] - top[b]);
        memcpy(t->top + v, top, sizeof top);
        memcpy(t->total + v, total, sizeof total);
    }
}

/* Add rows `first` to `last` of a component's moments: as many as stay in registers. */
INLINE void accumulate_band(const tile *t, size_t c, const size_t d, const size_t first,
                            const size_t limit)
{
    const size_t last = limit < d ? limit : d, used = t->used;
    if (first >= d)
        return;
    const double *restrict mean = t->packed + c * mx_packed_size(d) + 1;
    const vec *restrict x = t->x, *restrict share = t->share + c * TILE, *restrict w = t->weight;
    vec *restrict sums = t->sums + c * mx_packed_size(d);
    vec count = {0}, linear[NARROW], square[NARROW][NARROW];
    UNROLL for (size_t i = first; i < last; i++) {
        linear[i] = sums[1 + i];
        UNROLL for (size_t j = 0; j <= i; j++) square[i][j] = sums[1 + d + mx_triangle(i) + j];
    }
    for (size_t v = 0; v < used; v++) {
        const vec r = share[v] * w[v];
        vec centred[NARROW];
        count += r;
        UNROLL for (size_t j = 0; j < last; j++) centred[j] = x[j * TILE + v] - mean[j];
        UNROLL for (size_t i = first; i < last; i++) {
            const vec weighted = r * centred[i];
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

INLINE void accumulate_narrow(const tile *t, const size_t d)
{
    for (size_t c = 0; c < t->k; c++) {
        if (LANES == 8) { /* 32 registers */
            accumulate_band(t, c, d, 0, 5);
            accumulate_band(t, c, d, 5, 8);
            accumulate_band(t, c, d, 8, 10);
        } else {
            accumulate_band(t, c, d, 0, 3);
            accumulate_band(t, c, d, 3, 5);
            accumulate_band(t, c, d, 5, 6);
            accumulate_band(t, c, d, 6, 7);
            accumulate_band(t, c, d, 7, 8);
            accumulate_band(t, c, d, 8, 9);
            accumulate_band(t, c, d, 9, 10);
        }
        accumulate_band(t, c, d, 10, 11);
        accumulate_band(t, c, d, 11, 12);
    }
}

static void accumulate_wide(const tile *t, double *statistics)
{
    const size_t d = t->d, used = t->used;
    vec *weighted = t->centred + (d + BLOCK) * TILE;
    for (size_t c = 0; c < t->k; c++, statistics += t->stride) {
        vec r[TILE], count = {0};
        for (size_t v = 0; v < used; v++)
            count += r[v] = t->share[c * TILE + v] * t->weight[v];
        statistics[0] += vsum(count);
        centre(t, t->packed + c * t->stride + 1);
        for (size_t i = 0; i < d; i++) {
            vec sum = {0};
            for (size_t v = 0; v < used; v++)
                sum += weighted[i * TILE + v] = r[v] * t->centred[i * TILE + v];
            statistics[1 + i] += vsum(sum);
        }
        for (size_t i = 0; i < d; i += BLOCK)
            for (size_t j = 0; j <= i; j += BLOCK) {
                vec sum[BLOCK][BLOCK] = {0};
                for (size_t v = 0; v < used; v++)
                    UNROLL for (size_t a = 0; a < BLOCK; a++)
                        UNROLL for (size_t b = 0; b < BLOCK; b++)
                            sum[a][b] +=
                                weighted[(i + a) * TILE + v] * t->centred[(j + b) * TILE + v];
                UNROLL for (size_t a = 0; a < BLOCK; a++)
                    UNROLL for (size_t b = 0; b < BLOCK; b++)
                        if (i + a < d && j + b <= i + a)
                            statistics[1 + d + mx_triangle(i + a) + j + b] += vsum(sum[a][b]);
            }
    }
}

static void accumulate_spread(const tile *t, double *statistics)
{
    for (size_t c = 0; c < t->k; c++) {
        vec r[TILE];
        for (size_t v = 0; v < t->used; v++)
            r[v] = t->share[c * TILE + v] * t->weight[v];
        for (size_t s = 0; s < mx_triangle(t->d); s++) {
            const size_t slot = c * t->stride + 1 + t->d + s;
            vec sum = {0};
            for (size_t v = 0; v < t->used; v++)
                sum += r[v] * t->x[(t->d + s) * TILE + v];
            if (t->d > NARROW)
                statistics[slot] += vsum(sum);
            else
                t->sums[slot] += sum;
        }
    }
}

#define EACH_NARROW(DO) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10) DO(11) DO(12)
#define SPECIALISE(d)                                                                              \
    static void evaluate_##d(const tile *t) { evaluate_narrow(t, d); }                             \
    static void accumulate_##d(const tile *t) { accumulate_narrow(t, d); }
#define LIST(d) {evaluate_##d, accumulate_##d},
EACH_NARROW(SPECIALISE)
static const struct {
    void (*evaluate)(const tile *), (*accumulate)(const tile *);
} narrow[NARROW] = {EACH_NARROW(LIST)};

static void evaluate(const tile *t)
{
    if (t->d > NARROW)
        evaluate_wide(t);
    else
        narrow[t->d - 1].evaluate(t);
    if (t->precision)
        charge_spread(t);
    exponentiate(t);
}

static mx_status expect(const mx_rows *rows, size_t k, const double *packed, double *statistics,
                        double *log_likelihood)
{
    tile t;
    if (!open_tile(&t, rows, k, packed))
        return MX_NO_MEMORY;
    memset(statistics, 0, k * t.stride * sizeof *statistics);
    vec sum = {0};
    for (size_t start = 0; start < rows->n; start += TILE * LANES) {
        load_tile(&t, rows, start);
        evaluate(&t);
        for (size_t v = 0; v < t.used; v++) {
            sum += t.weight[v] * (t.top[v] + vlog2(t.total[v]));
            t.weight[v] /= t.total[v];
        }
        if (t.d > NARROW)
            accumulate_wide(&t, statistics);
        else
            narrow[t.d - 1].accumulate(&t);
        if (rows->cells)
            accumulate_spread(&t, statistics);
    }
    if (t.d <= NARROW)
        for (size_t s = 0; s < k * t.stride; s++)
            statistics[s] = vsum(t.sums[s]);
    *log_likelihood = vsum(sum) * MX_LN2;
    free(t.block);
    return MX_OK;
}

static mx_status score(const mx_rows *rows, size_t k, const double *packed, double *log_density,
                       double *responsibilities)
{
    tile t;
    if (!open_tile(&t, rows, k, packed))
        return MX_NO_MEMORY;
    for (size_t start = 0; start < rows->n; start += TILE * LANES) {
        const size_t count = load_tile(&t, rows, start);
        evaluate(&t);
        for (size_t v = 0; v < t.used; v++)
            t.top[v] = (t.top[v] + vlog2(t.total[v])) * MX_LN2;
        memcpy(log_density + start, t.top, count * sizeof *log_density);
        if (responsibilities)
            for (size_t i = 0; i < count; i++)
                for (size_t c = 0; c < k; c++)
                    responsibilities[(start + i) * k + c] =
                        ((double *)(t.share + c * TILE))[i] / ((double *)t.total)[i];
    }
    free(t.block);
    return MX_OK;
}
