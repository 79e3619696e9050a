#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "kdtree.h"

/* A component whose density stays under this share of another's drops out of a subtree. */
static const double NEGLIGIBLE = 1e-4;

typedef struct {
    const mx_tree *tree;
    const double *packed, *weights;
    double allowance;      /* the tolerance times the root's count */
    double *lower, *upper; /* (k) scratch */
    mx_cut *cut;
} walk;

#define INLINE static inline __attribute__((always_inline))

INLINE void bound(const mx_tree *tree, const size_t d, size_t node, const double *component,
                  double *restrict lower, double *restrict upper)
{
    const double *low = tree->summaries + node * mx_summary_size(d) + mx_packed_size(d);
    const double *high = low + d, *mean = component + 1, *w = mean + d;
    *lower = *upper = component[0];
    /* Over the box, each whitened coordinate lies within `reach` of `middle`. */
    for (size_t i = 0; i < d; i++) {
        double middle = 0, reach = 0;
        for (size_t j = 0; j <= i; j++, w++) {
            const double half = (high[j] - low[j]) / 2;
            middle += *w * (low[j] - mean[j] + half);
            reach += fabs(*w) * half;
        }
        const double far = fabs(middle) + reach, gap = fabs(middle) - reach;
        const double near = (gap + fabs(gap)) / 2;
        *lower -= far * far;
        *upper -= near * near;
    }
}

void mx_tree_bounds(const mx_tree *tree, size_t node, const double *component, double *lower,
                    double *upper)
{
    bound(tree, tree->d, node, component, lower, upper);
}

/* 2^t for t <= 0, to 1e-4, which is ample for a stopping rule. Its floor keeps 0/0 away. */
INLINE double coarse_exp2(double t)
{
    t = t > -100 ? t : -100;
    const int whole = (int)(t + 101) - 101;
    const double f = t - whole;
    const uint64_t bits = (uint64_t)(whole + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + f * (0.69511679 + f * (0.22764499 + f * 0.07706704)));
}

/* Room for `count` more cells, zeroed; NULL if there is no memory. */
static double *extend(mx_cut *cut, size_t count, size_t stride)
{
    if (cut->size + count > cut->capacity) {
        const size_t capacity = 2 * (cut->size + count);
        double *cells = realloc(cut->cells, capacity * stride * sizeof *cells);
        if (!cells)
            return NULL;
        cut->cells = cells;
        cut->capacity = capacity;
    }
    cut->size += count;
    return memset(cut->cells + (cut->size - count) * stride, 0, count * stride * sizeof(double));
}

/* Whether the node can be one cell. Copies the components that still matter to `kept`. */
INLINE bool settled_in(const size_t d, const walk *w, size_t node, const size_t *active,
                       size_t *count, size_t *kept)
{
    const size_t stride = mx_packed_size(d), candidates = *count;
    const double rows = w->tree->summaries[node * mx_summary_size(d) + stride - 1];
    double *restrict lower = w->lower, *restrict upper = w->upper;
    double top = -INFINITY, floor = -INFINITY, lower_sum = 0, upper_sum = 0;
    for (size_t a = 0; a < candidates; a++) {
        bound(w->tree, d, node, w->packed + active[a] * stride, lower + a, upper + a);
        top = upper[a] > top ? upper[a] : top;
        floor = lower[a] > floor ? lower[a] : floor;
    }
    size_t left = 0;
    for (size_t a = 0; a < candidates; a++) { /* with no branch, which could not be predicted */
        const bool matters = !(upper[a] < floor + log2(NEGLIGIBLE));
        lower[left] = lower[a];
        upper[left] = upper[a];
        kept[left] = active[a];
        left += matters;
    }
    *count = left;
    for (size_t a = 0; a < left; a++) {
        lower_sum += lower[a] = coarse_exp2(lower[a] - top);
        upper_sum += upper[a] = coarse_exp2(upper[a] - top);
    }
    for (size_t a = 0; a < left; a++) {
        const double most = upper[a] / (upper[a] + (lower_sum - lower[a]));
        const double least = lower[a] / (lower[a] + (upper_sum - upper[a]));
        if (!(rows * fabs(most - least) < w->allowance * w->weights[kept[a]]))
            return false;
    }
    return true;
}

/* The same, with the loops unrolled for the dimensions in which a tree is most used. */
static bool settled(const walk *w, size_t node, const size_t *active, size_t *count, size_t *kept)
{
    switch (w->tree->d) {
    case 2: return settled_in(2, w, node, active, count, kept);
    case 3: return settled_in(3, w, node, active, count, kept);
    case 4: return settled_in(4, w, node, active, count, kept);
    default: return settled_in(w->tree->d, w, node, active, count, kept);
    }
}

static bool descend(const walk *w, size_t index, size_t *active, size_t count)
{
    const mx_tree *tree = w->tree;
    const mx_node node = tree->nodes[index];
    const size_t d = tree->d, stride = mx_packed_size(d);
    size_t *kept = active + count;
    if (settled(w, index, active, &count, kept)) {
        double *cell = extend(w->cut, 1, stride);
        return cell && memcpy(cell, tree->summaries + index * mx_summary_size(d),
                              stride * sizeof *cell);
    }
    if (node.left)
        return descend(w, node.left, kept, count) && descend(w, node.left + 1, kept, count);
    double *cell = extend(w->cut, node.stop - node.start, stride);
    if (!cell)
        return false;
    for (size_t i = node.start; i < node.stop; i++, cell += stride) {
        memcpy(cell, tree->points + i * tree->width, d * sizeof *cell);
        cell[stride - 1] = tree->width > d ? tree->points[i * tree->width + d] : 1;
    }
    return true;
}

mx_status mx_tree_cut(const mx_tree *tree, size_t k, const double *packed, const double *weights,
                      double tolerance, mx_cut *cut)
{
    size_t *active = malloc((MX_TREE_DEPTH + 2) * k * sizeof *active);
    double *bounds = malloc(2 * k * sizeof *bounds);
    *cut = (mx_cut){0};
    bool done = active && bounds;
    if (done) {
        const double total = tree->summaries[mx_packed_size(tree->d) - 1];
        const walk w = {tree, packed, weights, tolerance * total, bounds, bounds + k, cut};
        for (size_t c = 0; c < k; c++)
            active[c] = c;
        done = descend(&w, 0, active, k);
    }
    free(active);
    free(bounds);
    return done ? MX_OK : MX_NO_MEMORY;
}
