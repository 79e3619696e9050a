/* Small dense factorisations. Lower triangles are packed row by row. */
#ifndef MX_CHOLESKY_H
#define MX_CHOLESKY_H

#include <stdbool.h>
#include <stddef.h>

/* The size of a packed triangle of order d, which is also where its row d would start. */
static inline size_t mx_triangle(size_t d) { return d * (d + 1) / 2; }

/* Replace packed A by L, where A = L L'. False if A is not positive definite and finite. */
bool mx_cholesky(size_t d, double *a);

/* The same from the lower triangle of a full matrix (d, d), into packed `factor`. */
bool mx_factorise(size_t d, const double *matrix, double *factor);

/* Replace packed lower-triangular L by its inverse. */
void mx_invert_lower(size_t d, double *l);

/* Write W'W, packed, for packed lower-triangular W. */
void mx_lower_gram(size_t d, const double *w, double *gram);

#endif
