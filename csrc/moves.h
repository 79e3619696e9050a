/* Ways to add and delete a mixture's components. The caller makes the random choices, and gives
 * `to` room for the result. On failure `*failed` is the component that is not positive definite.
 * Both mixtures are full, or both diagonal. */
#ifndef MX_MOVES_H
#define MX_MOVES_H

#include <stdint.h>

#include "gaussian.h"

/* Split the `to->k - from->k` components in `chosen`, and put their second halves last. The halves
 * lie side by side along a row of `directions`, in the component's own scale. Where `nested` is
 * set they are a halo and a core instead. Either way they keep its mean and covariance. */
mx_status mx_split(const mx_mixture *from, const int64_t *chosen, const double *directions,
                   const uint8_t *nested, mx_mixture *to, size_t *failed);

/* Merge the pair whose merging costs `rank`-th least, from 0, by Runnalls' bound on the
 * divergence. If there are too few pairs it is the dearest. `to->k` is `from->k - 1`. */
mx_status mx_merge(const mx_mixture *from, size_t rank, mx_mixture *to, size_t *failed);

/* Add `to->k - from->k` components of this `weight` at `centres`. Each has the covariance of the
 * component that is densest there, times its entry of `shrinks`. `masses` gets about the share of
 * the rows that `from` expects under each. */
mx_status mx_probe(const mx_mixture *from, const double *centres, const double *shrinks,
                   double weight, mx_mixture *to, double *masses, size_t *failed);

#endif
