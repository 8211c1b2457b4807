/* A kernel is plain C, written once and compiled once for each set of vector instructions. */
#ifndef MAG_KERNEL_H
#define MAG_KERNEL_H

#include <stddef.h>

#include "mag_vector.h"

#if defined(_MSC_VER)
#define MAG_INLINE static __forceinline
#define MAG_PREFETCH(address) ((void)(address))
#else
#define MAG_INLINE static inline __attribute__((always_inline))
#define MAG_PREFETCH(address) __builtin_prefetch(address)
#endif
#define MAG_RESTRICT __restrict

/* Unrolled early, a short inner loop is lost to the vectoriser, which then takes the outer one. */
#if defined(__GNUC__) && !defined(__clang__)
#define MAG_KEEP_LOOP _Pragma("GCC unroll 4")
#else
#define MAG_KEEP_LOOP
#endif

/* Not on Windows: MSVC has no per-function targets, and MinGW misaligns AVX spills. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define MAG_X86_DISPATCH 1
#else
#define MAG_X86_DISPATCH 0
#endif

/* Defines `void name parameters`, which runs the inline `kernel arguments` on the widest path.
 * With AVX-512 it runs `wide arguments` instead, which need exist only if MAG_X86_DISPATCH. */
#if MAG_X86_DISPATCH
#define MAG_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#define MAG_DISPATCH_WIDE(name, kernel, wide, parameters, arguments)                               \
    MAG_AVX512 static void name##_avx512 parameters { wide arguments; }                            \
    __attribute__((target("avx2,fma"))) static void name##_avx2 parameters { kernel arguments; }   \
    void name parameters {                                                                         \
        switch (mag_vector_path()) {                                                               \
        case MAG_VECTOR_AVX512: name##_avx512 arguments; break;                                    \
        case MAG_VECTOR_AVX2: name##_avx2 arguments; break;                                        \
        default: kernel arguments;                                                                 \
        }                                                                                          \
    }
#else
#define MAG_DISPATCH_WIDE(name, kernel, wide, parameters, arguments)                               \
    void name parameters { kernel arguments; }
#endif

#define MAG_DISPATCH(name, kernel, parameters, arguments)                                          \
    MAG_DISPATCH_WIDE(name, kernel, kernel, parameters, arguments)

MAG_INLINE size_t block_rows(size_t start, size_t n) {
    return n - start < MAG_BLOCK ? n - start : MAG_BLOCK;
}

#endif
