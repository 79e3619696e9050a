/* Closed-form scores of a child given its parents, in nats. Higher is better, and a model that
 * does not apply scores -INFINITY. Threads may share the columns, once they are prepared. */
#ifndef MX_FAMILY_H
#define MX_FAMILY_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memo.h"
#include "status.h"

enum {
    MX_MOST_PARENTS = 16,
    MX_FEW_PARENTS = 4,     /* larger families get only the linear model and the table of counts */
    MX_MOST_FEATURES = 128, /* of a family's parents together */
    MX_MOST_WIDTH = 32,     /* features of one column */
    MX_MOST_BINS = 8,
    MX_MOST_CODES = 256,
    MX_MOST_GROUPS = 64,    /* with a linear Gaussian each */
    MX_MOST_CELLS = 65536   /* in a table of counts */
};

/* No relation counts as closer than this share of the variance. Beyond it lies only rounding. */
#define MX_LEAST_VARIANCE 1e-7

/* A continuous column is cut into bins three times. A discrete one has its levels each time. */
enum { MX_COARSE, MX_FINE, MX_FINEST, MX_CUTS };

typedef struct {
    bool discrete;
    size_t first, width;    /* its rows of the Gram matrix */
    const double *features; /* (width, n), centred, times sqrt(weight / n). If the column is
                               continuous, they start with its plain and normal coordinates */
    double jacobians[2];    /* sum of log dz/dx over the rows, for those two coordinates */
    const uint8_t *codes[MX_CUTS];
    size_t sizes[MX_CUTS];

    /* Filled by mx_columns_prepare. */
    double *means;         /* (sizes[MX_FINEST], width): of the features, at each code */
    double *shares[2];     /* of the coarse and fine codes: half as seen, and half uniform */
    double unexplained[2]; /* the evidence for those codes, given nothing */
} mx_column;

typedef struct {
    size_t n, d, n_features;
    mx_column *columns;
    const double *gram;    /* (n_features, n_features) */
    const double *weights; /* (n), positive, with mean 1 */
    double price;          /* of a parameter */
    size_t bins;           /* in a coarse cut: from 2 to MX_MOST_BINS */

    /* Filled by mx_columns_prepare. */
    double *roots;    /* (n): sqrt(weight / n) */
    bool weighted;    /* unless every weight is 1 */
    mx_memo *moments; /* of family_cells.c */
} mx_columns;

typedef struct {
    const mx_column *child, *parents[MX_MOST_PARENTS]; /* each has features */
    size_t count;
} mx_family;

/* Working memory for one thread. It must start as zeros. */
typedef struct {
    double counts[MX_MOST_CELLS]; /* zero between calls */
    double factor[(MX_MOST_FEATURES + MX_MOST_WIDTH) * (MX_MOST_FEATURES + MX_MOST_WIDTH + 1) / 2];
    uint16_t keys[]; /* (n) */
} mx_scratch;

static inline const double *mx_gram_row(const mx_columns *columns, size_t feature)
{
    return columns->gram + feature * columns->n_features;
}

/* Of m parameters beyond a mean and a variance. It rises on few rows, as in the corrected AIC. */
static inline double mx_price(const mx_columns *columns, size_t m)
{
    double n = (double)columns->n;
    return columns->price * m * n / fmax(n - m - 3, 1);
}

mx_status mx_columns_prepare(mx_columns *columns);
void mx_columns_release(mx_columns *columns); /* also after a failure */
mx_scratch *mx_scratch_new(const mx_columns *columns); /* NULL for want of memory; free() it */

/* The best of the models below. */
double mx_family_score(const mx_columns *columns, const mx_family *family, mx_scratch *scratch);

/* family_gram.c */

/* BIC of a Gaussian child, in one coordinate, whose mean is a sum over its parents. */
double mx_additive_score(const mx_columns *columns, const mx_family *family, int coordinate,
                         mx_scratch *scratch);

/* A `straight` projection uses only the plain coordinate of a continuous column. */
static inline size_t mx_projected_width(const mx_column *column, bool straight)
{
    return straight && !column->discrete ? 1 : column->width;
}

/* Write the slopes, on the parents' features, of the two projections that best predict the
 * child's. Each has unit variance. Returns how many there are: 0, 1 or 2. */
size_t mx_projections(const mx_columns *columns, const mx_family *family, bool straight,
                      double slopes[2][MX_MOST_FEATURES], mx_scratch *scratch);

/* A score test: roughly what each of `count` candidates would gain as one more parent. */
void mx_screen(const mx_columns *columns, const mx_family *family, size_t count,
               const int32_t *candidates, double *gains, mx_scratch *scratch);

/* family_cells.c */

/* BIC of a linear Gaussian of its own for each combination of the discrete parents. The family
 * has at least one of those, and at most MX_FEW_PARENTS parents in all. */
double mx_cellwise_score(const mx_columns *columns, const mx_family *family, int coordinate,
                         mx_scratch *scratch);

/* family_counts.c */

/* Number each row's combination of the codes of `count` columns, in scratch->keys. Returns the
 * number of combinations, or 0 if there are more than `most`. */
size_t mx_combine(size_t n, size_t count, const mx_column *const *members, int cut, size_t most,
                  mx_scratch *scratch);

/* The evidence for the child's codes, given its parents'. `cut` is MX_COARSE or MX_FINE. */
double mx_counted_score(const mx_columns *columns, const mx_family *family, int cut,
                        mx_scratch *scratch);

/* For a discrete child of at most MX_FEW_PARENTS: the better of a table and a linear discriminant,
 * on bins of one projection or of both. */
double mx_projected_score(const mx_columns *columns, const mx_family *family, mx_scratch *scratch);

#endif
