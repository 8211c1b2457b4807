#include <string.h>

#include "check.h"
#include "mag_sources.h"

static void a_dipole_is_fitted_in_its_noise(size_t n) {
    if (!n) return;
    const mag_sensing sensing = {{0.6, 0, 0.8}, 50000, 1};
    const double truth[12] = {0.1, 0.2, 0.7, 0.5, 0.2, 1, 3, 3, 1, 0, 0, 1};
    const double bounds[7] = {-2, -2, 0, 2, 2, 3, 100};
    double *readings = random_doubles(MAG_READING_ROWS * n, -2, 2);
    double *anomaly = allocate(4 * n, sizeof(double)), *matrix = allocate(n * n, sizeof(double));
    double *responses = allocate(3 * n, sizeof(double));
    double sources[12] = {0, 0, 1, 0, 0, 0, 3, 3, 1, 0, 0, 1}, levels[2], seen;
    for (size_t i = 0; i < n; i++) {
        readings[MAG_DOWN * n + i] = -0.3, readings[MAG_REACH * n + i] = 0.01;
        readings[MAG_SHARE * n + i] = 1;
        readings[MAG_TRACK * n + i] = readings[MAG_PASS * n + i] = (double)(i / 10);
    }
    mag_sources_anomaly(&sensing, readings, n, truth, 2, 0, anomaly);
    memcpy(readings + MAG_VALUE * n, anomaly, n * sizeof *anomaly);

    mag_noise noise = {{0}, 0.3, 1, 1, {1, 0}};
    for (size_t part = 0; part < MAG_NOISE_PARTS; part++)
        noise.variances[part] = part < MAG_SHIFT ? 0.1 : 1e-6;
    mag_fit fit = {sources, 2, 1, 30, bounds, 0, allocate((MAG_PANEL + 12) * n, sizeof(double)),
                   allocate(7 * n, sizeof(double))};
    mag_noise_covariance(&sensing, &noise, readings, n, anomaly, readings, 2, matrix);
    mag_noise_factor(matrix, n, fit.work);
    mag_sources_fit(&sensing, readings, n, matrix, &fit);
    for (size_t k = 0; k < 12; k++) assert(is_close(sources[k], truth[k], n > 60 ? 0.02 : 1e3));

    mag_sources_response(&sensing, readings, n, truth, 1, responses);
    mag_explained(responses, 1, 3, n, responses, &seen);
    for (size_t i = 0; i < n; i++) seen -= responses[i] * responses[i];
    assert(is_close(seen, 0, 1e-6));
    mag_readings_near(readings, readings + MAG_SHARE * n, n, truth, 6, 1, 0.4, levels);
    assert(is_close(levels[0], -0.3, 1e-12) && is_close(levels[1], 1, 1e-12));
    free(readings), free(anomaly), free(matrix), free(responses), free(fit.work), free(fit.whitened);
}

int main(void) {
    on_every_path(a_dipole_is_fitted_in_its_noise);
    return 0;
}
