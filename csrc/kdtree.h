/* The multiresolution kd-tree (Moore 1999), and cuts through it for accelerated EM. */
#ifndef MX_KDTREE_H
#define MX_KDTREE_H

#include "gaussian.h"

/* A node owns points [start, stop). Its children are nodes `left` and `left + 1`; a leaf has 0. */
typedef struct {
    size_t start, stop, left;
} mx_node;

/* A node's summary is [mean (d), packed covariance, count, low corner (d), high corner (d)].
 * The first three parts are a cell as mx_rows describes it, followed by its weight. */
static inline size_t mx_summary_size(size_t d) { return mx_packed_size(d) + 2 * d; }

typedef struct {
    size_t d, width;   /* width is d, or d + 1 when each point ends with its weight */
    double *points;    /* (n, width), in tree order */
    size_t size, capacity;
    mx_node *nodes;    /* the root is first */
    double *summaries; /* (size, mx_summary_size(d)) */
} mx_tree;

typedef struct {
    size_t size, capacity;
    double *cells; /* (size, mx_packed_size(d)); the caller frees it */
} mx_cut;

/* Build over at least one finite row, all of positive weight. Free the tree even on failure. */
mx_status mx_tree_build(mx_tree *tree, const mx_rows *rows, size_t leaf_size);
void mx_tree_free(mx_tree *tree);

/* Bound log2(weight * density) of one packed component over a node's box. */
void mx_tree_bounds(const mx_tree *tree, size_t node, const double *component, double *lower,
                    double *upper);

/* Find cells that can stand in for their rows under this mixture. Descent stops at a node when,
 * for every component, count * (largest - smallest responsibility) is under `tolerance` times
 * the component's own count. A leaf that fails gives its rows, so 0 gives every row. */
mx_status mx_tree_cut(const mx_tree *tree, size_t k, const double *packed, const double *weights,
                      double tolerance, mx_cut *cut);

enum { MX_TREE_DEPTH = 96 }; /* deeper nodes stay leaves, which bounds the recursion */

#endif
