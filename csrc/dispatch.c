/* Finds the kernel variants that this CPU runs. Built without vector flags, since it runs on every CPU. */
#include "kernels.h"

extern const mx_kernel_table mx_kernels_baseline;
#ifdef MX_X86_VARIANTS
extern const mx_kernel_table mx_kernels_avx2, mx_kernels_avx512;
#endif

/* From the narrowest to the widest; a CPU that runs one runs those before it. */
static const mx_kernel_table *const variants[] = {
    &mx_kernels_baseline,
#ifdef MX_X86_VARIANTS
    &mx_kernels_avx2,
    &mx_kernels_avx512,
#endif
};

size_t mx_variant_count(void)
{
#ifdef MX_X86_VARIANTS
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 3 : 2;
#endif
    return 1;
}

const mx_kernel_table *mx_variant(size_t index) { return variants[index]; }
