/* Dipoles under a survey's readings, in correlated noise: what a detector repeats most.
 *
 * Axes are north, east, down; units are m, A m^2 and nT. A source is a row of position and moment.
 * Readings are MAG_READING_ROWS rows of n numbers. Nothing allocates. */
#ifndef MAG_SOURCES_H
#define MAG_SOURCES_H

#include <stddef.h>

/* A reading is the mean over a stretch of track, whose RMS half-length is REACH and whose unit
 * direction is AHEAD. SHARE is one over the number of samples in it. TRACK names one sensor's line,
 * and PASS the lines that were recorded together; a pass's readings must be consecutive. */
enum {
    MAG_NORTH, MAG_EAST, MAG_DOWN, MAG_AHEAD_NORTH, MAG_AHEAD_EAST, MAG_REACH, MAG_VALUE,
    MAG_SHARE, MAG_TRACK, MAG_PASS, MAG_ALONG, MAG_READING_ROWS
};

/* A reading is |earth + sources| - |earth|; with a separation, less the same that much higher up,
 * over the separation. `direction` is a unit vector. */
typedef struct {
    double direction[3], intensity, separation;
} mag_sensing;

/* Four rows of n: the sources' anomaly, and its derivatives by the sensor's position.
 * A source is left out where its field is sure to be under `negligible`. */
void mag_sources_anomaly(const mag_sensing *sensing, const double *readings, size_t n,
                         const double *sources, size_t m, double negligible, double *out);

/* For each of m places, three rows of n: the anomalies of unit moments, to first order. */
void mag_sources_response(const mag_sensing *sensing, const double *readings, size_t n,
                          const double *places, size_t m, double *out);

/* For each of m places, rows of `stride` numbers that begin with north and east: the means of the
 * readings' DOWN and of `heights`, weighted to those within about `width`. `out` is 2 rows of m. */
void mag_readings_near(const double *readings, const double *heights, size_t n,
                       const double *places, size_t stride, size_t m, double width, double *out);

/* The parts of the noise. Those from MAG_SHIFT on grow with the anomaly. */
enum {
    MAG_WHITE, MAG_OFFSET, MAG_TRACK_NOISE, MAG_PASS_NOISE = 5, MAG_SOIL = 8, MAG_SHIFT = 13,
    MAG_JITTER, MAG_LAG, MAG_LIFT, MAG_BOUNCE, MAG_GAIN, MAG_NOISE_PARTS
};

/* Correlation lengths are multiples of `scale`. The ridge is a background of that variance and
 * width, which changes slowly along the unit vector `strike`. */
typedef struct {
    double variances[MAG_NOISE_PARTS], scale, ridge_variance, ridge_width, strike[2];
} mag_noise;

/* The lower triangle of the n x n covariance. `anomaly` is as mag_sources_anomaly gives it, and
 * each of the k rows of `patterns` adds its outer product. */
void mag_noise_covariance(const mag_sensing *sensing, const mag_noise *noise,
                          const double *readings, size_t n, const double *anomaly,
                          const double *patterns, size_t k, double *out);

/* Columns are solved for in panels of this many; `panel` holds MAG_PANEL * n numbers. */
#define MAG_PANEL 8

/* Replaces a lower triangle by its Cholesky factor L. A pivot that rounding has eaten is raised. */
void mag_noise_factor(double *matrix, size_t n, double *panel);

/* Replaces each of k rows x by the solution of L y = x. */
void mag_noise_whiten(const double *factor, size_t n, double *rows, size_t k, double *panel);

/* For each of g groups of k <= MAG_PANEL rows of n, the sum of squares of `values` that a
 * combination of the group's rows explains. */
void mag_explained(const double *groups, size_t g, size_t k, size_t n, const double *values,
                   double *out);

#define MAG_MOST_FITTED 6

/* The first `fitted` sources move, within `bounds`: a row for each of its lowest and highest
 * position and the largest moment to be expected. The others stay. */
typedef struct {
    double *sources;
    size_t count, fitted, steps;
    const double *bounds;
    double negligible;
    double *work;     /* (MAG_PANEL + 12) * n numbers */
    double *whitened; /* out: 6 * fitted rows of derivatives by the sources, then the residual */
} mag_fit;

/* Generalised least squares by Levenberg and Marquardt, with the moments projected out. */
void mag_sources_fit(const mag_sensing *sensing, const double *readings, size_t n,
                     const double *factor, mag_fit *fit);

#endif
