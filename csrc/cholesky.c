#include "cholesky.h"

#include <math.h>
#include <string.h>

bool mx_cholesky(size_t d, double *a)
{
    for (size_t i = 0; i < d; i++) {
        double *row = a + mx_triangle(i);
        for (size_t j = 0; j <= i; j++) {
            const double *above = a + mx_triangle(j);
            double rest = row[j];
            for (size_t m = 0; m < j; m++)
                rest -= row[m] * above[m];
            if (j < i)
                row[j] = rest / above[j];
            else if (rest > 0 && isfinite(rest))
                row[j] = sqrt(rest);
            else
                return false;
        }
    }
    return true;
}

bool mx_factorise(size_t d, const double *matrix, double *factor)
{
    for (size_t i = 0; i < d; i++)
        memcpy(factor + mx_triangle(i), matrix + i * d, (i + 1) * sizeof *factor);
    return mx_cholesky(d, factor);
}

void mx_invert_lower(size_t d, double *l)
{
    for (size_t i = 0; i < d; i++) {
        double *row = l + mx_triangle(i);
        const double pivot = 1 / row[i];
        /* Row i of the inverse is a combination of the rows above it, which are done. */
        for (size_t m = 0; m < i; m++) {
            const double *above = l + mx_triangle(m);
            const double factor = -row[m] * pivot;
            for (size_t j = 0; j < m; j++)
                row[j] += factor * above[j];
            row[m] = factor * above[m];
        }
        row[i] = pivot;
    }
}

void mx_lower_gram(size_t d, const double *w, double *gram)
{
    memset(gram, 0, mx_triangle(d) * sizeof *gram);
    for (size_t m = 0; m < d; m++) {
        const double *row = w + mx_triangle(m);
        for (size_t i = 0; i <= m; i++)
            for (size_t j = 0; j <= i; j++)
                gram[mx_triangle(i) + j] += row[i] * row[j];
    }
}
