#include <stdint.h>

#include "algebra.h"
#include "avx512.h"
#include "mag_array.h"

/* Axes are weighed this many at a time, so that each sum stays in a register. */
#define GROUP 12

typedef double column[MAG_BLOCK];

/* The fields along the axes from `first` on, and zeros past the last axis. */
MAG_INLINE void load_group(column *MAG_RESTRICT fields, const double *polynomial, size_t axes,
                           size_t first, const double *readings, size_t rows) {
    for (size_t j = 0; j < GROUP; j++) {
        if (first + j >= axes) {
            for (size_t i = 0; i < rows; i++) fields[j][i] = 0;
            continue;
        }
        const double *c = polynomial + first + j;
        for (size_t i = 0; i < rows; i++) {
            const double v = readings[i * axes + first + j];
            fields[j][i] = c[0] + v * (c[axes] + v * (c[2 * axes] + v * c[3 * axes]));
        }
    }
}

/* Memory would lie idle during the sums, so the next block's rows are fetched a part at a time. */
MAG_INLINE void prefetch_part(const double *values, size_t count, size_t part) {
    const size_t line = 8, stop = count * (part + 1) / MAG_ARRAY_RESULTS;
    for (size_t i = count * part / MAG_ARRAY_RESULTS; i < stop; i += line) MAG_PREFETCH(values + i);
}

MAG_INLINE void weigh(column *MAG_RESTRICT results, const double *polynomial, const double *weights,
                      size_t axes, const double *readings, size_t rows, size_t next_rows) {
    for (size_t first = 0; first == 0 || first < axes; first += GROUP) {
        column fields[GROUP];
        load_group(fields, polynomial, axes, first, readings, rows);
        for (size_t r = 0; r < MAG_ARRAY_RESULTS; r++) {
            double shares[GROUP];
            if (!first) prefetch_part(readings + rows * axes, next_rows * axes, r);
            for (size_t j = 0; j < GROUP; j++)
                shares[j] = first + j < axes ? weights[r * axes + first + j] : 0;
            for (size_t i = 0; i < rows; i++) {
                double sum = first ? results[r][i] : 0;
                for (size_t j = 0; j < GROUP; j++) sum += shares[j] * fields[j][i];
                results[r][i] = sum;
            }
        }
    }
}

MAG_INLINE symmetric tensor_in(column *results, size_t i) {
    const symmetric g = {results[3][i], results[4][i], results[5][i],
                         results[6][i], results[7][i], -(results[3][i] + results[6][i])};
    return g;
}

MAG_INLINE void array_kernel(const double *polynomial, const double *weights, size_t axes,
                             const double *readings, double *MAG_RESTRICT field,
                             double *MAG_RESTRICT tensor, double *MAG_RESTRICT i1,
                             double *MAG_RESTRICT i2, double *MAG_RESTRICT asymmetry,
                             double *MAG_RESTRICT trace, size_t n) {
    for (size_t start = 0; start < n; start += MAG_BLOCK) {
        const size_t rows = block_rows(start, n), next_rows = block_rows(start + rows, n);
        const double *block = readings + start * axes;
        column results[MAG_ARRAY_RESULTS];
        /* A full block from four sensors is usual, and constant sizes make its loops quicker. */
        if (axes == GROUP && rows == MAG_BLOCK)
            weigh(results, polynomial, weights, GROUP, block, MAG_BLOCK, next_rows);
        else
            weigh(results, polynomial, weights, axes, block, rows, next_rows);
        for (size_t i = 0; i < rows; i++) {
            const vector curl = {results[8][i], results[9][i], results[10][i]};
            store_vector(field + 3 * (start + i),
                         vector_of(results[0][i], results[1][i], results[2][i]));
            i1[start + i] = -0.5 * sum_of_squares(tensor_in(results, i));
            i2[start + i] = determinant(tensor_in(results, i));
            asymmetry[start + i] = sqrt(dot(curl, curl));
            trace[start + i] = results[11][i];
        }
        for (size_t i = 0; i < rows; i++)
            store_symmetric(tensor + 9 * (start + i), tensor_in(results, i));
    }
}

#if MAG_X86_DISPATCH
/* The readings are fetched this many rows before they are needed. */
#define AHEAD 64

/* The results of this many rows, 8 MB, would not stay in the cache. Writing them straight to
 * memory saves reading what they replace. */
#define UNCACHED_ROWS 65536

typedef struct {
    double *field, *tensor, *i1, *i2, *asymmetry, *trace;
} outputs;

MAG_WIDE void weigh_lanes(lanes *results, const double *polynomial, const double *weights,
                          size_t axes, const double *readings, size_t rows, const double *ahead) {
    MAG_UNROLL for (size_t r = 0; r < MAG_ARRAY_RESULTS; r++) results[r] = _mm512_setzero_pd();
    for (size_t first = 0; first < axes; first += 4) {
        const size_t count = axes - first < 4 ? axes - first : 4;
        lanes volts[4];
        load_columns(volts, readings + first, axes, count, rows);
        MAG_UNROLL for (size_t j = 0; j < 4; j++) {
            if (j == count) break;
            if (rows == LANES) MAG_PREFETCH(ahead + LANES * (first + j));
            const double *c = polynomial + first + j;
            const lanes v = volts[j];
            const lanes field = c[0] + v * (c[axes] + v * (c[2 * axes] + v * c[3 * axes]));
            MAG_UNROLL for (size_t r = 0; r < MAG_ARRAY_RESULTS; r++)
                results[r] += weights[r * axes + first + j] * field;
        }
    }
}

MAG_WIDE void put_results(outputs to, size_t i, size_t rows, const lanes *r, int past_cache) {
    const lanes xx = r[3], xy = r[4], xz = r[5], yy = r[6], yz = r[7], zz = -(xx + yy);
    put_vectors(to.field + 3 * i, 0, 3 * rows, (wide_vector){r[0], r[1], r[2]}, past_cache);
    /* Eight tensors are 24 rows of three. */
    MAG_UNROLL for (size_t part = 0; part < 3; part++) {
        const wide_vector row = {interleaved(xx, xy, xz, part), interleaved(xy, yy, yz, part),
                                 interleaved(xz, yz, zz, part)};
        put_vectors(to.tensor + 9 * i, 3 * LANES * part, 9 * rows, row, past_cache);
    }
    const lanes i1 = -0.5 * (xx * xx + yy * yy + zz * zz) - (xy * xy + xz * xz + yz * yz);
    const lanes i2 = xx * (yy * zz - yz * yz) + xy * (xz * yz - xy * zz) + xz * (xy * yz - xz * yy);
    const lanes curl = _mm512_sqrt_pd(r[8] * r[8] + r[9] * r[9] + r[10] * r[10]);
    put(to.i1 + i, 0, rows, i1, past_cache);
    put(to.i2 + i, 0, rows, i2, past_cache);
    put(to.asymmetry + i, 0, rows, curl, past_cache);
    put(to.trace + i, 0, rows, r[11], past_cache);
}

MAG_WIDE void wide_array_kernel(const double *polynomial, const double *weights, size_t axes,
                                const double *readings, double *field, double *tensor, double *i1,
                                double *i2, double *asymmetry, double *trace, size_t n) {
    const outputs to = {field, tensor, i1, i2, asymmetry, trace};
    const uintptr_t addresses = (uintptr_t)field | (uintptr_t)tensor | (uintptr_t)i1 |
                                (uintptr_t)i2 | (uintptr_t)asymmetry | (uintptr_t)trace;
    const int past_cache = n >= UNCACHED_ROWS && addresses % sizeof(lanes) == 0;
    for (size_t i = 0; i < n; i += LANES) {
        const size_t rows = n - i < LANES ? n - i : LANES;
        const double *from = readings + i * axes;
        const double *ahead = n - i >= AHEAD + LANES ? from + AHEAD * axes : from;
        lanes results[MAG_ARRAY_RESULTS];
        if (axes == GROUP && rows == LANES) {
            weigh_lanes(results, polynomial, weights, GROUP, from, LANES, ahead);
            put_results(to, i, LANES, results, past_cache);
        } else {
            weigh_lanes(results, polynomial, weights, axes, from, rows, ahead);
            put_results(to, i, rows, results, past_cache);
        }
    }
    if (past_cache) _mm_sfence();
}
#endif

MAG_DISPATCH_WIDE(mag_array_tensor, array_kernel, wide_array_kernel,
                  (const double *polynomial, const double *weights, size_t axes,
                   const double *readings, double *field, double *tensor, double *i1, double *i2,
                   double *asymmetry, double *trace, size_t n),
                  (polynomial, weights, axes, readings, field, tensor, i1, i2, asymmetry, trace, n))
