/* The E step for axis-aligned and tied covariances; part of gaussian_pass.h.
 *
 * Each row is mapped once to z = x - origin, and if the covariance is tied, to W (x - origin).
 * There a component's squared distance is sum_j (scale[j] z[j] - centre[j])^2. */

/* Tied second moments come from the rows' moments about the origin, less those of the means. The
 * difference loses as many digits as the means' squared distances have, which this bounds. */
static const double TIED_REACH = 1e5;

typedef struct {
    double *origin; /* [unused, the mean of the means (d)], like the start of a component */
    double *axes;   /* (k, d, 2): scale and centre */
    vec *z;         /* (d, PITCH) */
    bool tied;
} frame;

static size_t frame_vectors(size_t k, size_t d)
{
    return d * PITCH + (1 + d + 2 * k * d) / LANES + 1;
}

/* Returns the largest squared distance of a mean from the origin. */
static double open_frame(frame *f, const tile *t, vec *room)
{
    const size_t k = t->k, d = t->d;
    *f = (frame){.z = room, .origin = (double *)(room + d * PITCH), .tied = !t->aligned};
    f->axes = f->origin + 1 + d;
    for (size_t c = 0; c < k; c++)
        for (size_t j = 0; j < d; j++)
            f->origin[1 + j] += t->packed[c * t->stride + 1 + j] / (double)k;
    double farthest = 0;
    for (size_t c = 0; c < k; c++) {
        const double *mean = t->packed + c * t->stride + 1, *w = mean + d;
        double *axis = f->axes + 2 * c * d, distance = 0;
        for (size_t j = 0; j < d; j++, axis += 2) {
            axis[0] = f->tied ? 1 : w[j];
            axis[1] = f->tied ? mx_whiten(w + mx_triangle(j), f->origin + 1, mean, 1, j + 1)
                              : w[j] * (mean[j] - f->origin[1 + j]);
            distance += axis[1] * axis[1];
        }
        farthest = fmax(farthest, distance);
    }
    return farthest;
}

static void evaluate_simple(const tile *t, const frame *f)
{
    const size_t d = t->d;
    for (size_t v = 0; v < t->used; v += 4) {
        vec *restrict z = f->z + v;
        for (size_t j = 0; j < d; j++) {
            const double origin = f->origin[1 + j];
            UNROLL for (size_t b = 0; b < 4; b++)
                z[j * PITCH + b] = t->x[j * PITCH + v + b] - origin;
        }
        /* In place from the last coordinate, since each needs only those before it. */
        for (size_t i = f->tied ? d : 0; i-- > 0;) {
            const double *w = t->packed + 1 + d + mx_triangle(i);
            vec y[4] = {0};
            for (size_t j = 0; j <= i; j++)
                UNROLL for (size_t b = 0; b < 4; b++) y[b] += w[j] * z[j * PITCH + b];
            UNROLL for (size_t b = 0; b < 4; b++) z[i * PITCH + b] = y[b];
        }
        /* Two components at a time share the loads; the last may be paired with itself. */
        for (size_t c = 0; c < t->k; c += 2) {
            const size_t pair[2] = {c, c + 1 < t->k ? c + 1 : c};
            vec result[2][4];
            UNROLL for (size_t a = 0; a < 2; a++)
                UNROLL for (size_t b = 0; b < 4; b++)
                    result[a][b] = splat(t->packed[pair[a] * t->stride]);
            for (size_t j = 0; j < d; j++)
                UNROLL for (size_t a = 0; a < 2; a++) {
                    const double *axis = f->axes + 2 * (pair[a] * d + j);
                    UNROLL for (size_t b = 0; b < 4; b++) {
                        const vec y = z[j * PITCH + b] * axis[0] - axis[1];
                        result[a][b] -= y * y;
                    }
                }
            UNROLL for (size_t a = 0; a < 2; a++)
                UNROLL for (size_t b = 0; b < 4; b++)
                    t->share[pair[a] * TILE + v + b] = result[a][b];
        }
    }
}

/* Add a component's first and diagonal second moments in `side` dimensions, from j on. */
INLINE void accumulate_side(const tile *t, size_t c, size_t j, const size_t side)
{
    const double *restrict mean = t->packed + c * t->stride + 1 + j;
    const vec *restrict x = t->x + j * PITCH, *restrict share = t->share + c * TILE;
    vec *restrict sums = t->sums + c * t->stride, count = {0}, first[4] = {0}, second[4] = {0};
    for (size_t v = 0; v < t->used; v += 2)
        UNROLL for (size_t b = 0; b < 2; b++) {
            const vec r = share[v + b] * t->weight[v + b];
            count += r;
            UNROLL for (size_t a = 0; a < side; a++) {
                const vec offset = x[a * PITCH + v + b] - mean[a], weighted = r * offset;
                first[a] += weighted;
                second[a] += weighted * offset;
            }
        }
    if (j == 0)
        sums[0] += count;
    UNROLL for (size_t a = 0; a < side; a++) {
        sums[1 + j + a] += first[a];
        sums[1 + t->d + j + a] += second[a];
    }
}

/* Add counts, first moments and the diagonal of the second, lane by lane, in few dimensions. */
static void accumulate_axes(const tile *t)
{
    for (size_t j = 0; j < t->d; j += 4)
        for (size_t c = 0; c < t->k; c++)
            switch (t->d - j) {
            case 1: accumulate_side(t, c, j, 1); break;
            case 2: accumulate_side(t, c, j, 2); break;
            case 3: accumulate_side(t, c, j, 3); break;
            default: accumulate_side(t, c, j, 4);
            }
}

/* `whole` has the rows' moments about the origin. Replace the components' second moments by the
 * sum of them all, held by the first:
 *     whole - sum_c (count_c s_c s_c' + s_c first_c' + first_c s_c'),  s_c = mean_c - origin. */
static void pool_moments(const tile *t, const frame *f, const double *whole, double *statistics)
{
    const size_t d = t->d, size = mx_triangle(d) * sizeof *whole;
    double *pooled = memcpy(statistics + 1 + d, whole + 1 + d, size), *shift = (double *)f->z;
    for (size_t c = 0; c < t->k; c++, statistics += t->stride) {
        const double *first = statistics + 1;
        for (size_t i = 0; i < d; i++) {
            shift[i] = t->packed[c * t->stride + 1 + i] - f->origin[1 + i];
            const double moment = statistics[0] * shift[i] + first[i];
            for (size_t j = 0; j <= i; j++)
                pooled[mx_triangle(i) + j] -= moment * shift[j] + shift[i] * first[j];
        }
        if (c > 0)
            memset(statistics + 1 + d, 0, size);
    }
}
