#include <math.h>
#include <string.h>

#include "kernel.h"
#include "mag_sources.h"

enum { LENGTHS = MAG_PASS_NOISE - MAG_TRACK_NOISE, SOILS = MAG_SHIFT - MAG_SOIL, ROWS = 4 };

/* In scales: along a track, across a pass, twice the depths of soils, and of position errors. */
static const double TRACK_LENGTHS[LENGTHS] = {0.8, 2.5, 10};
static const double SOIL_LENGTHS[SOILS] = {1.8, 3.6, 7.5, 16, 40};
static const double ACROSS_PASS = 6, SLOW_ERROR = 25, QUICK_ERROR = 1;
static const double RIDGE_LENGTH = 7; /* widths */
static const double RIDGE_DETAIL = 0.25; /* of its variance, at half its size: a ridge bends */
static const double INDUCED_SHARE = 0.95;

MAG_INLINE double bell(double square) { return 1 / ((1 + square) * (1 + square)); }

/* A sheet of random induced dipoles has the spectrum k^2 exp(-k length) |direction factor|^4.
 * The factor's harmonics 0, 2 and 4 give three Hankel transforms. */
MAG_INLINE void add_soil(const mag_sensing *sensing, double variance, double length,
                         const double *north, const double *east, size_t i,
                         double *MAG_RESTRICT row) {
    const double *f = sensing->direction;
    const double level = f[0] * f[0] + f[1] * f[1], b = level / 2, a = 1 - b;
    const double whole = (a * a + b * b / 2) / INDUCED_SHARE;
    const double second = 2 * a * b / whole, fourth = b * b / 2 / whole;
    const double unit = level > 1e-12 ? 1 / sqrt(level) : 0, fn = f[0] * unit, fe = f[1] * unit;
    const double inverse = 1 / length, here_north = north[i], here_east = east[i];
    for (size_t j = 0; j <= i; j++) {
        const double dn = (north[j] - here_north) * inverse, de = (east[j] - here_east) * inverse;
        const double q = dn * dn + de * de, along = dn * fn + de * fe;
        const double q_cos2 = 2 * along * along - q, qq_cos4 = 2 * q_cos2 * q_cos2 - q * q;
        const double root = sqrt(1 + q), both = 1 / (root * (1 + root));
        const double mu = both * (1 + root), t = both * root, u = (1 - mu) / 2;
        const double mu4 = mu * mu * mu * mu, series = 1 + u * (-2.4 + u * (2 - u * (4.0 / 7)));
        row[j] += variance * mu4 *
                  (mu * mu * mu * (1 - 1.5 * q - 2.5 * second * q_cos2) +
                   35 * fourth * qq_cos4 * t * t * t * t * series);
    }
}

MAG_INLINE void add_ridge(const mag_noise *noise, const double *north, const double *east, size_t i,
                          double *MAG_RESTRICT row) {
    const double sn = noise->strike[0] / noise->ridge_width;
    const double se = noise->strike[1] / noise->ridge_width, variance = noise->ridge_variance;
    for (size_t j = 0; j <= i; j++) {
        const double dn = north[j] - north[i], de = east[j] - east[i];
        const double along = (dn * sn + de * se) / RIDGE_LENGTH, across = de * sn - dn * se;
        const double square = (across * across + along * along) / 2;
        row[j] += variance * (bell(square) + RIDGE_DETAIL * bell(4 * square));
    }
}

/* What reading i shares with those of its pass, from `first` on. */
MAG_INLINE void add_pass(const mag_noise *noise, const double *readings, size_t n,
                         const double *anomaly, size_t first, size_t i, double *MAG_RESTRICT row) {
    const double *north = readings + MAG_NORTH * n, *east = readings + MAG_EAST * n;
    const double *an = readings + MAG_AHEAD_NORTH * n, *ae = readings + MAG_AHEAD_EAST * n;
    const double *track = readings + MAG_TRACK * n, *along = readings + MAG_ALONG * n;
    const double *gn = anomaly + n, *ge = anomaly + 2 * n, *gd = anomaly + 3 * n;
    const double *v = noise->variances, inverse = 1 / (noise->scale * noise->scale);
    for (size_t j = first; j <= i; j++) {
        const double dn = north[j] - north[i], de = east[j] - east[i], ds = along[j] - along[i];
        const double s = ds * ds * inverse, apart = (dn * dn + de * de) * inverse;
        double own = v[MAG_OFFSET], shared = 0;
        for (size_t k = 0; k < LENGTHS; k++) {
            const double near = bell(s * (1 / (TRACK_LENGTHS[k] * TRACK_LENGTHS[k])));
            own += v[MAG_TRACK_NOISE + k] * near;
            shared += v[MAG_PASS_NOISE + k] * near;
        }
        const double level = gn[i] * gn[j] + ge[i] * ge[j], upright = gd[i] * gd[j];
        const double ahead = (gn[i] * an[i] + ge[i] * ae[i]) * (gn[j] * an[j] + ge[j] * ae[j]);
        row[j] += (track[j] == track[i] ? own : 0) +
                  shared / (1 + apart * (1 / (ACROSS_PASS * ACROSS_PASS))) +
                  (v[MAG_SHIFT] * level + v[MAG_LAG] * ahead + v[MAG_LIFT] * upright) *
                      bell(s * (1 / (SLOW_ERROR * SLOW_ERROR))) +
                  (v[MAG_JITTER] * level + v[MAG_BOUNCE] * upright) *
                      bell(s * (1 / (QUICK_ERROR * QUICK_ERROR)));
    }
}

MAG_INLINE void covariance_kernel(const mag_sensing *sensing, const mag_noise *noise,
                                  const double *readings, size_t n, const double *anomaly,
                                  const double *patterns, size_t k, double *out) {
    const double *north = readings + MAG_NORTH * n, *east = readings + MAG_EAST * n;
    const double *pass = readings + MAG_PASS * n, *v = noise->variances;
    for (size_t i = 0, first = 0; i < n; i++) {
        double *MAG_RESTRICT row = out + i * n;
        memset(row, 0, (i + 1) * sizeof *row);
        for (size_t s = 0; s < SOILS; s++)
            if (v[MAG_SOIL + s] > 0)
                add_soil(sensing, v[MAG_SOIL + s], SOIL_LENGTHS[s] * noise->scale, north, east, i,
                         row);
        if (noise->ridge_variance > 0) add_ridge(noise, north, east, i, row);
        if (pass[i] != pass[first]) first = i;
        add_pass(noise, readings, n, anomaly, first, i, row);
        for (const double *pattern = patterns; pattern < patterns + k * n; pattern += n) {
            const double own = pattern[i];
            for (size_t j = 0; j <= i; j++) row[j] += own * pattern[j];
        }
        row[i] += v[MAG_WHITE] * readings[MAG_SHARE * n + i] + v[MAG_GAIN] * anomaly[i] * anomaly[i];
    }
}

/* Takes from ROWS rows of sums the products of as many rows of weights with a panel's first rows.
 * The sums stay in registers, and this loop is most of a factoring's or a solve's time. */
MAG_INLINE void subtract_products(const double *MAG_RESTRICT weights, size_t stride,
                                  const double *MAG_RESTRICT panel, size_t count,
                                  double *MAG_RESTRICT sums) {
    double a[MAG_PANEL], b[MAG_PANEL], c[MAG_PANEL], d[MAG_PANEL];
    for (size_t k = 0; k < MAG_PANEL; k++) a[k] = b[k] = c[k] = d[k] = 0;
    for (size_t j = 0; j < count; j++) {
        MAG_KEEP_LOOP
        for (size_t k = 0; k < MAG_PANEL; k++) {
            const double x = panel[j * MAG_PANEL + k];
            a[k] += weights[j] * x;
            b[k] += weights[stride + j] * x;
            c[k] += weights[2 * stride + j] * x;
            d[k] += weights[3 * stride + j] * x;
        }
    }
    for (size_t k = 0; k < MAG_PANEL; k++) {
        sums[k] -= a[k];
        sums[MAG_PANEL + k] -= b[k];
        sums[2 * MAG_PANEL + k] -= c[k];
        sums[3 * MAG_PANEL + k] -= d[k];
    }
}

/* Forward substitution through the first `count` rows of a factor. */
MAG_INLINE void solve_panel(const double *factor, size_t n, size_t count, double *panel) {
    for (size_t first = 0; first < count; first += ROWS) {
        const size_t done = first + ROWS <= count ? first : 0;
        if (done) subtract_products(factor + first * n, n, panel, done, panel + first * MAG_PANEL);
        for (size_t i = first; i < first + ROWS && i < count; i++) {
            double x[MAG_PANEL];
            const double inverse = 1 / factor[i * n + i];
            memcpy(x, panel + i * MAG_PANEL, sizeof x);
            for (size_t j = done; j < i; j++) {
                MAG_KEEP_LOOP
                for (size_t k = 0; k < MAG_PANEL; k++)
                    x[k] -= factor[i * n + j] * panel[j * MAG_PANEL + k];
            }
            for (size_t k = 0; k < MAG_PANEL; k++) panel[i * MAG_PANEL + k] = x[k] * inverse;
        }
    }
}

/* Solves the first `count` numbers of up to MAG_PANEL rows in place, and leaves them in `panel`. */
MAG_INLINE void solve_rows(const double *factor, size_t n, size_t count, double *rows, size_t width,
                           double *panel) {
    if (width < MAG_PANEL) memset(panel, 0, count * MAG_PANEL * sizeof *panel);
    for (size_t k = 0; k < width; k++)
        for (size_t j = 0; j < count; j++) panel[j * MAG_PANEL + k] = rows[k * n + j];
    solve_panel(factor, n, count, panel);
    for (size_t k = 0; k < width; k++)
        for (size_t j = 0; j < count; j++) rows[k * n + j] = panel[j * MAG_PANEL + k];
}

MAG_INLINE void factor_kernel(double *matrix, size_t n, double *panel) {
    for (size_t first = 0; first < n; first += MAG_PANEL) {
        const size_t width = n - first < MAG_PANEL ? n - first : MAG_PANEL;
        double *rows = matrix + first * n, known[MAG_PANEL * MAG_PANEL] = {0};
        solve_rows(matrix, n, first, rows, width, panel);
        size_t r = 0;
        for (; r + ROWS <= width; r += ROWS)
            subtract_products(rows + r * n, n, panel, first, known + r * MAG_PANEL);
        for (; r < width; r++)
            for (size_t j = 0; j < first; j++)
                for (size_t k = 0; k < MAG_PANEL; k++)
                    known[r * MAG_PANEL + k] -= rows[r * n + j] * panel[j * MAG_PANEL + k];
        double *block = rows + first;
        for (r = 0; r < width; r++)
            for (size_t k = 0; k <= r; k++) {
                const double given = block[r * n + k];
                double left = given + known[r * MAG_PANEL + k];
                for (size_t j = 0; j < k; j++) left -= block[r * n + j] * block[k * n + j];
                block[r * n + k] = k < r ? left / block[k * n + k]
                                         : sqrt(left > 1e-14 * given ? left : given + 1e-300);
            }
    }
}

MAG_INLINE void whiten_kernel(const double *factor, size_t n, double *rows, size_t k,
                              double *panel) {
    for (size_t first = 0; first < k; first += MAG_PANEL)
        solve_rows(factor, n, n, rows + first * n, k - first < MAG_PANEL ? k - first : MAG_PANEL,
                   panel);
}

MAG_DISPATCH(mag_noise_covariance, covariance_kernel,
             (const mag_sensing *sensing, const mag_noise *noise, const double *readings, size_t n,
              const double *anomaly, const double *patterns, size_t k, double *out),
             (sensing, noise, readings, n, anomaly, patterns, k, out))

MAG_DISPATCH(mag_noise_factor, factor_kernel, (double *matrix, size_t n, double *panel),
             (matrix, n, panel))

MAG_DISPATCH(mag_noise_whiten, whiten_kernel,
             (const double *factor, size_t n, double *rows, size_t k, double *panel),
             (factor, n, rows, k, panel))
