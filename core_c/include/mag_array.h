/* From the readings of an array of sensors to the field and its gradient tensor, in one pass.
 * After each axis's polynomial, alignment and least squares are together one linear map. */
#ifndef MAG_ARRAY_H
#define MAG_ARRAY_H

#include <stddef.h>

#define MAG_ARRAY_RESULTS 12

/* A row has `axes` readings, three for each sensor. `polynomial` is 4 x axes, in ascending powers
 * of the reading, and gives nT. `weights` is MAG_ARRAY_RESULTS x axes: each axis's share in bx,
 * by, bz, gxx, gxy, gxz, gyy, gyz, three components of curl B, and div B.
 *
 * Writes, for n rows: the field (3) in nT, the row-major tensor (9) in nT/m, its invariants,
 * |curl B| and div B. Allocates nothing; no output may overlap an input or another output.
 * Long outputs are written fastest if each starts on a multiple of 64 bytes. */
void mag_array_tensor(const double *polynomial, const double *weights, size_t axes,
                      const double *readings, double *field, double *tensor, double *i1, double *i2,
                      double *asymmetry, double *trace, size_t n);

#endif
