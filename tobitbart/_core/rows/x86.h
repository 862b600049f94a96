/* How each compiler reaches AVX2 in a build for plain x86-64, and whether it may be used. */
#define X86
#include <immintrin.h>

#if defined(__GNUC__) || defined(__clang__)
#include <cpuid.h>
#define AVX2 __attribute__((target("avx2,fma")))

#if defined(_MSC_VER) /* clang-cl's immintrin.h leaves out what the command line does not enable */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#endif

/* __builtin_cpu_supports needs a run-time library that clang-cl does not link. */
static inline void ask_processor(int leaf, unsigned *out) {
    __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]);
}

static inline unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#else
#include <intrin.h>
#define AVX2
static inline void ask_processor(int leaf, unsigned *out) { __cpuidex((int *)out, leaf, 0); }
static inline unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#endif

static inline int has_avx2(void) {
    unsigned highest[4], basic[4], extended[4];
    ask_processor(0, highest);
    if (highest[0] < 7) return 0;
    ask_processor(1, basic);
    ask_processor(7, extended);
    int fma = basic[2] >> 12 & 1, can_ask_system = basic[2] >> 27 & 1, avx2 = extended[1] >> 5 & 1;
    return fma && avx2 && can_ask_system && (saved_registers() & 6) == 6;
}
