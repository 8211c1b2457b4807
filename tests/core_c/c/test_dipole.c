#include "check.h"
#include "mag_dipole.h"

#define SOURCES 5

static double *points_above(size_t rows) {
    double *points = random_doubles(3 * rows, -2, 2);
    for (size_t i = 0; i < rows; i++) points[3 * i + 2] = random_between(-3, -1.5);
    return points;
}

static double textbook_field(const double *point, const double *position, const double *moment,
                             size_t axis) {
    double squared = 0, along = 0;
    for (size_t k = 0; k < 3; k++) {
        squared += pow(point[k] - position[k], 2);
        along += moment[k] * (point[k] - position[k]);
    }
    return 100 * (3 * along * (point[axis] - position[axis]) / pow(squared, 2.5) -
                  moment[axis] / pow(squared, 1.5));
}

static void field_and_tensor_match_the_textbook(size_t rows) {
    const double step = 1e-5;
    double *points = points_above(rows), *positions = random_doubles(3 * SOURCES, -0.5, 0.5);
    double *moments = random_doubles(3 * SOURCES, -1, 1);
    double *field = random_doubles(3 * rows, 0, 1), *tensor = random_doubles(9 * rows, 0, 1);
    mag_dipole_field(positions, moments, SOURCES, points, field, rows);
    mag_dipole_tensor(positions, moments, SOURCES, points, tensor, rows);
    for (size_t n = 0; n < 9 * rows; n++) {
        const size_t row = n / 9, i = n / 3 % 3, j = n % 3;
        double sums[3] = {0, 0, 0};
        for (size_t side = 0; side < 3; side++) {
            double at[3] = {points[3 * row], points[3 * row + 1], points[3 * row + 2]};
            at[j] += step * ((double)side - 1);
            for (size_t s = 0; s < SOURCES; s++)
                sums[side] += textbook_field(at, positions + 3 * s, moments + 3 * s, i);
        }
        assert(is_close(field[3 * row + i], sums[1], 1e-11));
        assert(is_close(tensor[n], (sums[2] - sums[0]) / (2 * step), 1e-6));
    }
    free(points), free(positions), free(moments), free(field), free(tensor);
}

static void many_sources_add_up(size_t rows) {
    const size_t count = 131;
    double *points = points_above(rows), *positions = random_doubles(3 * count, -0.5, 0.5);
    double *moments = random_doubles(3 * count, -1, 1), *field = random_doubles(3 * rows, 0, 1);
    mag_dipole_field(positions, moments, count, points, field, rows);
    for (size_t n = 0; n < 3 * rows; n++) {
        double sum = 0;
        for (size_t s = 0; s < count; s++)
            sum += textbook_field(points + n / 3 * 3, positions + 3 * s, moments + 3 * s, n % 3);
        assert(is_close(field[n], sum, 1e-10));
    }
    free(points), free(positions), free(moments), free(field);
}

static void mapping_recovers_the_source(size_t rows) {
    const double source[3] = {0, 0, 0}, truth[3] = {0.3, -0.2, 0.5};
    double *points = points_above(rows), *field = allocate(3 * rows, sizeof(double));
    double *tensor = allocate(9 * rows, sizeof(double)), *offset = random_doubles(3 * rows, 0, 1);
    double *moment = random_doubles(3 * rows, 0, 1), *range = random_doubles(rows, 0, 1);
    double *misfit = random_doubles(rows, 1, 2), *bearing = random_doubles(12 * rows, 0, 1);
    double *reduced = random_doubles(12 * rows, 0, 1);
    mag_dipole_field(source, truth, 1, points, field, rows);
    mag_dipole_tensor(source, truth, 1, points, tensor, rows);
    mag_dipole_map(field, tensor, offset, range, moment, misfit, rows);
    mag_dipole_candidates(tensor, bearing, reduced, rows);
    for (size_t n = 0; n < 3 * rows; n++) {
        const size_t row = n / 3, first = 12 * row + n % 3;
        assert(is_close(offset[n], -points[n], 1e-9) && is_close(moment[n], truth[n % 3], 1e-9));
        assert(misfit[row] < 1e-9);
        assert(is_close(bearing[first], offset[n] / range[row], 1e-7) ||
               is_close(bearing[first + 3], offset[n] / range[row], 1e-7));
    }
    free(points), free(field), free(tensor), free(offset), free(moment), free(range);
    free(misfit), free(bearing), free(reduced);
}

int main(void) {
    on_every_path(field_and_tensor_match_the_textbook);
    on_every_path(many_sources_add_up);
    on_every_path(mapping_recovers_the_source);
    return 0;
}
