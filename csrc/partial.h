/* A Gaussian mixture conditioned on rows that each have their own holes. */
#ifndef MX_PARTIAL_H
#define MX_PARTIAL_H

#include <stdint.h>

#include "cholesky.h"
#include "status.h"

typedef enum { MX_OBSERVED, MX_WANTED, MX_IGNORED } mx_role;

/* From `means` (k, d), `precisions` (k, d, d), `x` (n, d) and `roles` (n, d), fill
 *   - `evidence` (n, k): log N(observed cells) - log det(precision) / 2, up to a row's constant;
 *   - `steps` (n, most, most + 2, k): for a row's t-th wanted cell, given the observed cells and
 *     the wanted ones before it, [log scale, intercept, slopes on those t wanted cells].
 * `most` is at least any row's number of wanted cells. Unused parts of `steps` are left alone. */
mx_status mx_condition_partly(size_t k, size_t d, const double *means, const double *precisions,
                              size_t n, const double *x, const uint8_t *roles, size_t most,
                              double *evidence, double *steps, size_t *failed);

#endif
