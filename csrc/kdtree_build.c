#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kdtree.h"

#define INLINE static inline __attribute__((always_inline))

/* Pick the middle of the widest side, judged from every `step`th point and in units of `scale`.
 * False if those points coincide. */
static bool choose_split(const mx_tree *tree, mx_node node, size_t step, const double *scale,
                         size_t *side, double *pivot)
{
    double widest = 0;
    for (size_t j = 0; j < tree->d; j++) {
        double low = INFINITY, high = -INFINITY;
        for (size_t i = node.start; i < node.stop; i += step) {
            const double value = tree->points[i * tree->width + j];
            low = value < low ? value : low;
            high = value > high ? value : high;
        }
        if ((high - low) / scale[j] > widest) {
            const double middle = low / 2 + high / 2;
            widest = (high - low) / scale[j];
            *side = j;
            *pivot = middle >= low && middle < high ? middle : low; /* neighbouring doubles */
        }
    }
    return widest > 0;
}

/* Move the points at or below the pivot to the front, with no branch on the data. */
INLINE size_t partition_points(double *points, const size_t width, mx_node node, size_t side,
                               double pivot)
{
    double *front = points + node.start * width;
    for (double *point = front; point < points + node.stop * width; point += width) {
        const size_t below = point[side] <= pivot;
        for (size_t j = 0; j < width; j++) {
            const double moved = point[j];
            point[j] = front[j];
            front[j] = moved;
        }
        front += below * width;
    }
    return (size_t)(front - points) / width;
}

static size_t partition(const mx_tree *tree, mx_node node, size_t side, double pivot)
{
    switch (tree->width) {
    case 1: return partition_points(tree->points, 1, node, side, pivot);
    case 2: return partition_points(tree->points, 2, node, side, pivot);
    case 3: return partition_points(tree->points, 3, node, side, pivot);
    case 4: return partition_points(tree->points, 4, node, side, pivot);
    default: return partition_points(tree->points, tree->width, node, side, pivot);
    }
}

INLINE void summarise_points(const mx_tree *tree, const size_t d, mx_node node,
                             double *restrict summary)
{
    double *mean = summary, *covariance = mean + d, *low = summary + mx_packed_size(d);
    double *high = low + d, count = 0;
    const double *origin = tree->points + node.start * tree->width;
    memset(summary, 0, mx_packed_size(d) * sizeof *summary);
    for (size_t j = 0; j < d; j++)
        low[j] = high[j] = origin[j];
    /* Moments about the leaf's first point lose nothing to cancellation. */
    for (size_t p = node.start; p < node.stop; p++) {
        const double *point = tree->points + p * tree->width;
        const double weight = tree->width > d ? point[d] : 1;
        count += weight;
        for (size_t i = 0; i < d; i++) {
            const double weighted = weight * (point[i] - origin[i]);
            mean[i] += weighted;
            low[i] = point[i] < low[i] ? point[i] : low[i];
            high[i] = point[i] > high[i] ? point[i] : high[i];
            for (size_t j = 0; j <= i; j++)
                covariance[mx_triangle(i) + j] += weighted * (point[j] - origin[j]);
        }
    }
    for (size_t i = 0; i < d; i++) {
        mean[i] /= count;
        for (size_t j = 0; j <= i; j++)
            covariance[mx_triangle(i) + j] =
                covariance[mx_triangle(i) + j] / count - mean[i] * mean[j];
    }
    for (size_t i = 0; i < d; i++)
        mean[i] += origin[i];
    low[-1] = count;
}

static void summarise(const mx_tree *tree, mx_node node, double *summary)
{
    switch (tree->d) {
    case 1: summarise_points(tree, 1, node, summary); break;
    case 2: summarise_points(tree, 2, node, summary); break;
    case 3: summarise_points(tree, 3, node, summary); break;
    case 4: summarise_points(tree, 4, node, summary); break;
    default: summarise_points(tree, tree->d, node, summary);
    }
}

static void merge(size_t d, const double *a, const double *b, double *parent)
{
    const size_t count = mx_packed_size(d) - 1, low = count + 1, high = low + d;
    parent[count] = a[count] + b[count];
    const double p = a[count] / parent[count], q = b[count] / parent[count];
    for (size_t i = 0; i < d; i++) {
        parent[i] = a[i] + q * (b[i] - a[i]);
        parent[low + i] = fmin(a[low + i], b[low + i]);
        parent[high + i] = fmax(a[high + i], b[high + i]);
        for (size_t j = 0; j <= i; j++) {
            const size_t t = d + mx_triangle(i) + j;
            parent[t] = p * a[t] + q * b[t] + p * q * (b[i] - a[i]) * (b[j] - a[j]);
        }
    }
}

static bool reserve(mx_tree *tree, size_t capacity)
{
    mx_node *nodes = realloc(tree->nodes, capacity * sizeof *nodes);
    if (!nodes)
        return false;
    tree->nodes = nodes;
    double *summaries =
        realloc(tree->summaries, capacity * mx_summary_size(tree->d) * sizeof *summaries);
    if (!summaries)
        return false;
    tree->summaries = summaries;
    tree->capacity = capacity;
    return true;
}

/* Splits are chosen from a few points on the way down; tight boxes are made on the way up. */
static bool grow(mx_tree *tree, size_t index, size_t depth, size_t leaf_size, const double *scale)
{
    const mx_node node = tree->nodes[index];
    const size_t count = node.stop - node.start, stride = mx_summary_size(tree->d);
    size_t side = 0;
    double pivot = 0;
    if (count <= leaf_size || depth == MX_TREE_DEPTH ||
        !(choose_split(tree, node, 1 + count / 24, scale, &side, &pivot) ||
          choose_split(tree, node, 1, scale, &side, &pivot))) {
        summarise(tree, node, tree->summaries + index * stride);
        return true;
    }
    if (tree->size + 2 > tree->capacity && !reserve(tree, 2 * tree->capacity))
        return false;
    const size_t middle = partition(tree, node, side, pivot), left = tree->size;
    tree->size += 2;
    tree->nodes[index].left = left;
    tree->nodes[left] = (mx_node){node.start, middle, 0};
    tree->nodes[left + 1] = (mx_node){middle, node.stop, 0};
    if (!grow(tree, left, depth + 1, leaf_size, scale) ||
        !grow(tree, left + 1, depth + 1, leaf_size, scale))
        return false;
    const double *children = tree->summaries + left * stride;
    merge(tree->d, children, children + stride, tree->summaries + index * stride);
    return true;
}

/* Each column's mean absolute difference over a few rows, so that units do not steer splits. */
static void measure_columns(const mx_tree *tree, size_t n, double *scale)
{
    const size_t step = 1 + n / 1024;
    for (size_t j = 0; j < tree->d; j++) {
        double sum = 0;
        for (size_t i = step; i < n; i += step)
            sum += fabs(tree->points[i * tree->width + j] -
                        tree->points[(i - step) * tree->width + j]);
        scale[j] = sum > 0 && isfinite(sum) ? sum : 1;
    }
}

mx_status mx_tree_build(mx_tree *tree, const mx_rows *rows, size_t leaf_size)
{
    const size_t d = rows->d, width = d + (rows->weights != NULL);
    *tree = (mx_tree){.d = d, .width = width, .size = 1};
    tree->points = malloc(rows->n * width * sizeof *tree->points);
    double *scale = malloc(d * sizeof *scale);
    bool built = tree->points && scale && reserve(tree, 4 + 4 * rows->n / leaf_size);
    if (built) {
        for (size_t i = 0; i < rows->n; i++) {
            for (size_t j = 0; j < d; j++)
                tree->points[i * width + j] = mx_value(rows, i, j);
            if (rows->weights)
                tree->points[i * width + d] = rows->weights[i];
        }
        measure_columns(tree, rows->n, scale);
        tree->nodes[0] = (mx_node){0, rows->n, 0};
        built = grow(tree, 0, 0, leaf_size, scale);
    }
    free(scale);
    return built ? MX_OK : MX_NO_MEMORY;
}

void mx_tree_free(mx_tree *tree)
{
    free(tree->points);
    free(tree->nodes);
    free(tree->summaries);
    *tree = (mx_tree){0};
}
