#include "mag_loops.h"

#include <math.h>

#include "kernel.h"

#define FOUR_PI 12.566370614359172

MAG_INLINE void add_wire(double at[3][MAG_BLOCK], size_t rows, const double *from, const double *to,
                         double field[3][MAG_BLOCK]) {
    for (size_t i = 0; i < rows; i++) {
        const double x = from[0] - at[0][i], y = from[1] - at[1][i], z = from[2] - at[2][i];
        const double u = to[0] - at[0][i], v = to[1] - at[1][i], w = to[2] - at[2][i];
        const double first = sqrt(x * x + y * y + z * z), second = sqrt(u * u + v * v + w * w);
        const double product = first * second;
        const double denominator = FOUR_PI * product * (product + x * u + y * v + z * w);
        const double scale = denominator <= 1e-300 ? 0 : (first + second) / denominator;
        field[0][i] += scale * (y * w - z * v);
        field[1][i] += scale * (z * u - x * w);
        field[2][i] += scale * (x * v - y * u);
    }
}

MAG_INLINE void loop_fields(const double *points, size_t n, const double *corners, size_t loops,
                            size_t sides, double *out) {
    double at[3][MAG_BLOCK], field[3][MAG_BLOCK];
    for (size_t start = 0; start < n; start += MAG_BLOCK) {
        const size_t rows = block_rows(start, n);
        for (size_t i = 0; i < rows; i++)
            for (size_t j = 0; j < 3; j++) at[j][i] = points[3 * (start + i) + j];
        for (size_t loop = 0; loop < loops; loop++) {
            const double *own = corners + 3 * sides * loop;
            for (size_t j = 0; j < 3; j++)
                for (size_t i = 0; i < rows; i++) field[j][i] = 0;
            for (size_t side = 0; side < sides; side++)
                add_wire(at, rows, own + 3 * side, own + 3 * ((side + 1) % sides), field);
            for (size_t i = 0; i < rows; i++)
                for (size_t j = 0; j < 3; j++)
                    out[3 * ((start + i) * loops + loop) + j] = field[j][i];
        }
    }
}

MAG_DISPATCH(mag_loop_fields, loop_fields,
             (const double *points_m, size_t n, const double *corners_m, size_t loops, size_t sides,
              double *out),
             (points_m, n, corners_m, loops, sides, out))
