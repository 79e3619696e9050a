/* A register-blocked matrix product; part of kernels.c, included once for each precision with
 * REAL, VECTOR and PRODUCT defined.
 *
 *     c[i][v] += sum_s a[i * a_row + s * a_step] * b[s][v]
 *
 * b and c are counted in vectors, and `rows` is a multiple of 4. Each element is summed in the
 * order of s, so a row's result does not depend on the rows around it. */

#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)

INLINE void PASTE(PRODUCT, _panel)(size_t rows, size_t depth, const size_t span, const REAL *a,
                                   size_t a_row, size_t a_step, const VECTOR *b, size_t b_row,
                                   VECTOR *c, size_t c_row)
{
    for (size_t i = 0; i < rows; i += 4, a += 4 * a_row, c += 4 * c_row) {
        VECTOR sum[4][4];
        UNROLL for (size_t r = 0; r < 4; r++)
            UNROLL for (size_t v = 0; v < span; v++) sum[r][v] = c[r * c_row + v];
        for (size_t s = 0; s < depth; s++)
            UNROLL for (size_t r = 0; r < 4; r++)
                UNROLL for (size_t v = 0; v < span; v++)
                    sum[r][v] += a[r * a_row + s * a_step] * b[s * b_row + v];
        UNROLL for (size_t r = 0; r < 4; r++)
            UNROLL for (size_t v = 0; v < span; v++) c[r * c_row + v] = sum[r][v];
    }
}

static void PRODUCT(size_t rows, size_t depth, size_t vectors, const REAL *a, size_t a_row,
                    size_t a_step, const VECTOR *b, size_t b_row, VECTOR *c, size_t c_row)
{
#define PANEL(span) PASTE(PRODUCT, _panel)(rows, depth, span, a, a_row, a_step, b, b_row, c, c_row)
    while (vectors > 0) {
        const size_t widest = LANES == 8 ? 4 : 3;
        const size_t span = vectors == widest + 1 ? widest - 1 : vectors < widest ? vectors : widest;
        switch (span) {
        case 1: PANEL(1); break;
        case 2: PANEL(2); break;
        case 3: PANEL(3); break;
        default: PANEL(widest);
        }
        vectors -= span;
        b += span;
        c += span;
    }
#undef PANEL
}

#undef REAL
#undef VECTOR
#undef PRODUCT
