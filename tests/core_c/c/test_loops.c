#include <assert.h>
#include <math.h>

#include "mag_loops.h"
#include "mag_vector.h"

#define POINTS (MAG_BLOCK + 3)

int main(void) {
    const double square[] = {-.5, -.5, 0, .5, -.5, 0, .5, .5, 0, -.5, .5, 0};
    double points[3 * POINTS] = {0}, out[3 * POINTS];
    for (int i = 0; i < POINTS; i++) points[3 * i + 2] = 0.02 * i;
    for (int path = MAG_VECTOR_BASELINE; path <= MAG_VECTOR_AVX512; path++) {
        mag_vector_limit(path);
        mag_loop_fields(points, POINTS, square, 1, 4, out);
        for (int i = 0; i < POINTS; i++) {
            const double z2 = points[3 * i + 2] * points[3 * i + 2];
            const double on_axis = 1 / (2 * acos(-1) * (z2 + 0.25) * sqrt(z2 + 0.5));
            assert(fabs(out[3 * i]) + fabs(out[3 * i + 1]) < 1e-12);
            assert(fabs(out[3 * i + 2] - on_axis) < 1e-12);
        }
        mag_loop_fields(square, 1, square, 1, 4, out);
        assert(isfinite(out[2]));
    }
    return 0;
}
