/* Eight rows at a time, for the kernels whose best AVX-512 form no compiler finds in plain C.
 * Arithmetic is written with C's operators, which GCC and Clang apply to each lane. */
#ifndef MAG_AVX512_H
#define MAG_AVX512_H

#include "kernel.h"

#if MAG_X86_DISPATCH
#include <immintrin.h>

#define MAG_WIDE MAG_AVX512 MAG_INLINE
#define MAG_UNROLL _Pragma("GCC unroll 12")
#define LANES 8

typedef __m512d lanes;

typedef struct {
    lanes x, y, z;
} wide_vector;

MAG_INLINE __mmask8 first_lanes(size_t count) { return (__mmask8)((1u << count) - 1); }

/* 1 / sqrt(s) to the last place or so, without the divider. */
MAG_WIDE lanes inverse_root(lanes s) {
    const lanes one = _mm512_set1_pd(1), y = _mm512_rsqrt14_pd(s);
    /* Where s is 0 or infinite, y is exact and e would be NaN: the minimum makes that 1. */
    const lanes e = _mm512_min_pd(_mm512_fnmadd_pd(s * y, y, one), one);
    /* The series of y / sqrt(1 - e). As |e| < 2^-13, the next term is under 2^-53. */
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
}

/* Part 0, 1 or 2 of the sequence a[0], b[0], c[0], a[1], b[1], c[1] ... */
MAG_WIDE lanes interleaved(lanes a, lanes b, lanes c, size_t part) {
    static const long long from[3][LANES] = {
        {0, 8, 0, 1, 9, 1, 2, 10}, {2, 3, 11, 3, 4, 12, 4, 5}, {13, 5, 6, 14, 6, 7, 15, 7}};
    static const __mmask8 from_c[3] = {0x24, 0x49, 0x92};
    const __m512i index = _mm512_loadu_si512(from[part]);
    return _mm512_mask_permutexvar_pd(_mm512_permutex2var_pd(a, index, b), from_c[part], index, c);
}

/* Writes to[first] and the seven after it, but nothing from to[stop] on. To go past the cache,
 * `to + first` must be a multiple of 64 bytes, and _mm_sfence must follow the last such store. */
MAG_WIDE void put(double *to, size_t first, size_t stop, lanes values, int past_cache) {
    if (first >= stop) return;
    if (stop - first < LANES)
        _mm512_mask_storeu_pd(to + first, first_lanes(stop - first), values);
    else if (past_cache)
        _mm512_stream_pd(to + first, values);
    else
        _mm512_storeu_pd(to + first, values);
}

/* As `put`, for the 24 values of eight vectors. */
MAG_WIDE void put_vectors(double *to, size_t first, size_t stop, wide_vector v, int past_cache) {
    MAG_UNROLL for (size_t part = 0; part < 3; part++)
        put(to, first + LANES * part, stop, interleaved(v.x, v.y, v.z, part), past_cache);
}

/* Four columns of eight rows that start `stride` apart. Only the first `count` columns of the
 * first `rows` rows are read: further columns are zero, and further rows repeat the first. */
MAG_WIDE void load_columns(lanes *columns, const double *from, size_t stride, size_t count,
                           size_t rows) {
    lanes pairs[4];
    MAG_UNROLL for (size_t i = 0; i < 4; i++) {
        const size_t low = i + (i & 2), high = low + 2; /* Rows 0 and 2, 1 and 3, 4 and 6 ... */
        const __mmask8 wanted = first_lanes(count);
        const __m256d a = _mm256_maskz_loadu_pd(wanted, from + (low < rows ? low : 0) * stride);
        const __m256d b = _mm256_maskz_loadu_pd(wanted, from + (high < rows ? high : 0) * stride);
        pairs[i] = _mm512_insertf64x4(_mm512_castpd256_pd512(a), b, 1);
    }
    const lanes even[2] = {_mm512_unpacklo_pd(pairs[0], pairs[1]),
                           _mm512_unpacklo_pd(pairs[2], pairs[3])};
    const lanes odd[2] = {_mm512_unpackhi_pd(pairs[0], pairs[1]),
                          _mm512_unpackhi_pd(pairs[2], pairs[3])};
    columns[0] = _mm512_shuffle_f64x2(even[0], even[1], 0x88);
    columns[1] = _mm512_shuffle_f64x2(odd[0], odd[1], 0x88);
    columns[2] = _mm512_shuffle_f64x2(even[0], even[1], 0xDD);
    columns[3] = _mm512_shuffle_f64x2(odd[0], odd[1], 0xDD);
}

MAG_WIDE wide_vector load_vectors(const double *from, size_t rows) {
    lanes columns[4];
    load_columns(columns, from, 3, 3, rows);
    return (wide_vector){columns[0], columns[1], columns[2]};
}
#endif

#endif
