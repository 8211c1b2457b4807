/* The fields of loops of straight wire. Nothing allocates, and no output may overlap an input. */
#ifndef MAG_LOOPS_H
#define MAG_LOOPS_H

#include <stddef.h>

/* H (A/m) of one ampere round each polygon, by the Biot-Savart law. points_m is n x 3, corners_m
 * is loops x sides x 3, and out is n x loops x 3. A wire adds nothing at a point that lies on it. */
void mag_loop_fields(const double *points_m, size_t n, const double *corners_m, size_t loops,
                     size_t sides, double *out);

#endif
