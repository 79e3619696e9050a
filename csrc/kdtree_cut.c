#include <math.h>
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

void mx_tree_bounds(const mx_tree *tree, size_t node, const double *component, double *lower,
                    double *upper)
{
    const size_t d = tree->d;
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
static bool settled(const walk *w, size_t node, const size_t *active, size_t *count, size_t *kept)
{
    const size_t stride = mx_packed_size(w->tree->d);
    const double rows = w->tree->summaries[node * mx_summary_size(w->tree->d) + stride - 1];
    double top = -INFINITY, floor = -INFINITY, lower_sum = 0, upper_sum = 0;
    for (size_t a = 0; a < *count; a++) {
        mx_tree_bounds(w->tree, node, w->packed + active[a] * stride, w->lower + a, w->upper + a);
        top = w->upper[a] > top ? w->upper[a] : top;
        floor = w->lower[a] > floor ? w->lower[a] : floor;
    }
    size_t left = 0;
    for (size_t a = 0; a < *count; a++)
        if (!(w->upper[a] < floor + log2(NEGLIGIBLE))) {
            /* Single precision is ample for a stopping rule; the offset keeps 0/0 away. */
            lower_sum += w->lower[left] = exp2f((float)fmax(w->lower[a] - top, -100));
            upper_sum += w->upper[left] = exp2f((float)fmax(w->upper[a] - top, -100));
            kept[left++] = active[a];
        }
    *count = left;
    for (size_t a = 0; a < left; a++) {
        const double most = w->upper[a] / (w->upper[a] + (lower_sum - w->lower[a]));
        const double least = w->lower[a] / (w->lower[a] + (upper_sum - w->upper[a]));
        if (!(rows * fabs(most - least) < w->allowance * w->weights[kept[a]]))
            return false;
    }
    return true;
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
