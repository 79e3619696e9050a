/* Prints the float64 multiply-adds a second that one core can do. Build with -O2 -march=native. */
#include <stdio.h>
#include <time.h>

#ifdef __AVX512F__
enum { BYTES = 64 };
#else
enum { BYTES = 32 };
#endif
typedef double vec __attribute__((vector_size(BYTES)));
enum { CHAINS = 12, ROUNDS = 5000000 };

int main(int argc, char **argv)
{
    double best = 0, kept = 0;
    for (int repeat = 0; repeat < 10; repeat++) {
        vec chain[CHAINS], factor = (vec){0} + 0.5 * argc;
        for (int c = 0; c < CHAINS; c++)
            chain[c] = factor + (double)c;
        const clock_t start = clock();
        for (int round = 0; round < ROUNDS; round++)
#pragma GCC unroll 12
            for (int c = 0; c < CHAINS; c++)
                chain[c] = chain[c] * factor + factor;
        const double rate = 1.0 * ROUNDS * CHAINS * (BYTES / 8) * CLOCKS_PER_SEC / (clock() - start);
        best = rate > best ? rate : best;
        for (int c = 0; c < CHAINS; c++)
            kept += chain[c][0];
    }
    printf("%g %g\n", best, kept);
}
