/* The fused E/M pass and the scoring pass; part of kernels.c.
 *
 * Rows go through in tiles, stored column by column with rows across the vector lanes, so no
 * n x k matrix is formed. Up to NARROW dimensions the loops are unrolled for the dimension, and up
 * to ROUGH there is a pass in single precision too. */

enum {
    NARROW = 10,
    ROUGH = 6,
    TILE = 16,        /* vectors to a column of a tile */
    PITCH = TILE + 4, /* between columns; a power of two would crowd them into few cache sets */
    ROUGH_SPAN = 32   /* tiles whose sums are added in single precision */
};

#define UP_TO_ROUGH(DO) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6)

#define REAL double
#define VECTOR vec
#define WIDTH LANES
#define OF(name) name
#define LOWEST (-1e300)
#define EACH_DIMENSION(DO) UP_TO_ROUGH(DO) DO(7) DO(8) DO(9) DO(10)
#include "gaussian_tile.h"

#define REAL float
#define VECTOR fvec
#define WIDTH FLANES
#define OF(name) f##name
#define LOWEST (-1e30f)
#define EACH_DIMENSION UP_TO_ROUGH
#include "gaussian_tile.h"

#include "gaussian_wide.h"

#include "gaussian_simple.h"

/* Whether single precision keeps about four digits, for rows measured from `origin`. Each component
 * must be of an ordinary size, wide beside its distance from there, and far from singular. */
static bool rough_suffices(const mx_components *components, size_t d, const double *origin)
{
    for (size_t c = 0; c < components->k; c++) {
        const double *mean = components->packed + c * mx_packed_size(d) + 1, *w = mean + d;
        double spreads[ROUGH]; /* bounds on the standard deviations, from the inverse of W */
        for (size_t i = 0; i < d; w += ++i) {
            double distance = fabs(w[i] * (mean[i] - origin[i])), condition = 1;
            for (size_t j = 0; j < i; j++) {
                distance += fabs(w[j] * (mean[j] - origin[j]));
                condition += fabs(w[j]) * spreads[j];
            }
            spreads[i] = condition / w[i];
            if (!(w[i] > 1e-9 && w[i] < 1e6 && distance < 1e4 && condition < 100))
                return false;
        }
    }
    return true;
}

static mx_status expect_roughly(const mx_rows *rows, const mx_components *components,
                                const double *origin, double *statistics, double *log_likelihood)
{
    const size_t d = rows->d, stride = mx_packed_size(d), size = components->k * stride;
    ftile t;
    if (!fopen_tile(&t, rows, components, size, size / FLANES + 1))
        return MX_NO_MEMORY;
    float *packed = (float *)t.scratch;
    for (size_t s = 0; s < size; s += stride)
        for (size_t i = 0; i < stride; i++) {
            const bool mean = 0 < i && i <= d;
            packed[s + i] = (float)(components->packed[s + i] - (mean ? origin[i - 1] : 0));
        }
    t.packed = packed;
    t.origin = origin;
    for (size_t start = 0, done = 1; start < rows->n; start += TILE * FLANES, done++) {
        const bool last = start + fload_tile(&t, rows, start) == rows->n;
        fnarrow[d - 1].evaluate(&t);
        *log_likelihood += fnormalise(&t);
        fnarrow[d - 1].accumulate(&t);
        if (rows->cells)
            faccumulate_spread(&t, statistics);
        if (last || done % ROUGH_SPAN == 0)
            fdrain_lanes(&t, statistics);
    }
    free(t.block);
    return MX_OK;
}

/* A pass in double precision, for any form. */
typedef struct {
    tile tile;
    bool simple; /* whether distances are taken in the frame */
    frame frame;
    vec *centred; /* (d, 4) */
} pass;

static size_t sums_vectors(size_t d, bool aligned)
{
    return d > NARROW ? wide_sums(d, aligned) : aligned ? 1 + 2 * d : mx_packed_size(d);
}

/* With `moments` there is room for each component's sums, and for one more if they are tied. */
static bool open_pass(pass *p, const mx_rows *rows, const mx_components *components, bool moments)
{
    const size_t k = components->k, d = rows->d;
    const mx_form form = components->form;
    const size_t sums = moments * (k + (form == MX_TIED)) * sums_vectors(d, mx_axis_aligned(form));
    const size_t scratch = moments && d > NARROW ? wide_scratch(d) : 0;
    tile *t = &p->tile;
    if (!open_tile(t, rows, components, sums, scratch + 4 * d + frame_vectors(k, d)))
        return false;
    t->packed = components->packed;
    p->centred = t->scratch + scratch;
    p->simple = false;
    if (form != MX_FULL) {
        /* Tied components are also full ones, for when the short cut does not hold. */
        const double reach = open_frame(&p->frame, t, p->centred + 4 * d);
        p->simple = t->aligned || (reach < TIED_REACH && !rows->cells);
    }
    return true;
}

static void evaluate(const pass *p)
{
    if (p->simple)
        evaluate_simple(&p->tile, &p->frame);
    else if (p->tile.d > NARROW)
        evaluate_wide(&p->tile, p->centred);
    else
        narrow[p->tile.d - 1].evaluate(&p->tile);
}

static void accumulate(const tile *t, const mx_rows *rows, size_t start, size_t count)
{
    if (t->d > NARROW)
        accumulate_wide(t, rows, start, count);
    else if (t->aligned)
        accumulate_axes(t);
    else
        narrow[t->d - 1].accumulate(t);
}

static mx_status expect_exactly(const mx_rows *rows, const mx_components *components,
                                double *statistics, double *log_likelihood)
{
    pass p;
    if (!open_pass(&p, rows, components, true))
        return MX_NO_MEMORY;
    tile *t = &p.tile, whole = *t;
    const size_t d = t->d;
    const bool pooling = p.simple && p.frame.tied;
    double *moments = pooling ? calloc(t->stride, sizeof *moments) : NULL;
    if (pooling && !moments) {
        free(t->block);
        return MX_NO_MEMORY;
    }
    if (pooling) { /* one component at the origin owns every row; the others need no covariance */
        whole.k = 1;
        whole.packed = p.frame.origin;
        whole.share = t->total;
        whole.sums += t->k * sums_vectors(d, false);
        t->aligned = true;
    }
    for (size_t start = 0; start < rows->n; start += TILE * LANES) {
        const size_t count = load_tile(t, rows, start);
        evaluate(&p);
        *log_likelihood += normalise(t);
        accumulate(t, rows, start, count);
        whole.used = t->used;
        if (pooling)
            accumulate(&whole, rows, start, count);
        if (rows->cells)
            accumulate_spread(t, statistics);
    }
    void (*drain)(const tile *, double *) = d > NARROW ? drain_wide : drain_lanes;
    drain(t, statistics);
    if (pooling) {
        drain(&whole, moments);
        pool_moments(t, &p.frame, moments, statistics);
    }
    free(moments);
    free(t->block);
    return MX_OK;
}

static mx_status expect(const mx_rows *rows, const mx_components *components, double *statistics,
                        double *log_likelihood)
{
    const size_t k = components->k, d = rows->d, stride = mx_component_size(components->form, d);
    memset(statistics, 0, k * stride * sizeof *statistics);
    *log_likelihood = 0;
    if (rows->rough && d <= ROUGH && components->form == MX_FULL) {
        double origin[ROUGH] = {0};
        for (size_t c = 0; c < k; c++)
            for (size_t j = 0; j < d; j++)
                origin[j] += components->packed[c * stride + 1 + j] / (double)k;
        if (rough_suffices(components, d, origin))
            return expect_roughly(rows, components, origin, statistics, log_likelihood);
    }
    return expect_exactly(rows, components, statistics, log_likelihood);
}

static mx_status score(const mx_rows *rows, const mx_components *components, double *log_density,
                       double *responsibilities)
{
    pass p;
    if (!open_pass(&p, rows, components, false))
        return MX_NO_MEMORY;
    tile *t = &p.tile;
    for (size_t start = 0; start < rows->n; start += TILE * LANES) {
        const size_t count = load_tile(t, rows, start);
        evaluate(&p);
        exponentiate(t);
        for (size_t i = 0; i < count; i++)
            log_density[start + i] = ((double *)t->top)[i] * MX_LN2;
        if (responsibilities)
            for (size_t i = 0; i < count; i++)
                for (size_t c = 0; c < t->k; c++)
                    responsibilities[(start + i) * t->k + c] =
                        ((double *)(t->share + c * TILE))[i] / ((double *)t->total)[i];
    }
    free(t->block);
    return MX_OK;
}
