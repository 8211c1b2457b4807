#include <math.h>
#include <string.h>

#include "kernel.h"
#include "mag_envelope.h"

#define PI 3.14159265358979323846
#define OVERLAP MAG_ENVELOPE_OVERLAP

/* In windows. */
#define NOISE_SPAN 161
#define RATIO_SPAN 400
#define DETECTION_SPAN 41
#define LONGEST_TAPER 15

#define WHOLE 0.9 /* of a window */
#define LEAST_WEIGHT 1e-3
#define LEAST_TRUST 1e-5
#define MODEL_ERROR 0.002 /* of the amplitude */
#define PULSE 4.0         /* times the usual power of what no smooth envelope explains */
#define SIGNIFICANT 2.5   /* times the power that noise gives one scale */
#define PLAIN 22.0        /* the same for a peak anywhere */

MAG_INLINE double power_of(double real, double imaginary) {
    return real * real + imaginary * imaginary;
}

MAG_INLINE double larger(double a, double b) { return a > b ? a : b; }

MAG_INLINE double hann(size_t index, size_t size) {
    return 0.5 - 0.5 * cos(2 * PI * (double)index / (double)(size - 1));
}

MAG_INLINE void sums_kernel(const double *values, const double *carrier, size_t n,
                            const double *tapers, size_t hop, double *MAG_RESTRICT sums) {
    memset(sums, 0, 2 * ((n + hop - 1) / hop + OVERLAP - 1) * sizeof *sums);
    for (size_t start = 0; start < n; start += hop, sums += 2) {
        const size_t count = n - start < hop ? n - start : hop;
        double parts[2 * OVERLAP] = {0};
        for (size_t i = 0; i < count; i++) {
            const double real = values[start + i] * carrier[2 * (start + i)];
            const double imaginary = values[start + i] * carrier[2 * (start + i) + 1];
            for (size_t k = 0; k < OVERLAP; k++) {
                parts[2 * k] += tapers[k * hop + i] * real;
                parts[2 * k + 1] -= tapers[k * hop + i] * imaginary;
            }
        }
        for (size_t k = 0; k < 2 * OVERLAP; k++) sums[k] += parts[k];
    }
}

MAG_DISPATCH(mag_envelope_sums, sums_kernel,
             (const double *values, const double *carrier, size_t n, const double *tapers,
              size_t hop, double *sums),
             (values, carrier, n, tapers, hop, sums))

MAG_INLINE void wave_kernel(const double *envelope, const double *carrier, size_t n,
                            const double *tapers, size_t hop, double *MAG_RESTRICT wave) {
    for (size_t start = 0; start < n; start += hop, envelope += 2) {
        const size_t count = n - start < hop ? n - start : hop;
        for (size_t i = 0; i < count; i++) {
            double real = 0, imaginary = 0;
            for (size_t k = 0; k < OVERLAP; k++) {
                real += tapers[k * hop + i] * envelope[2 * k];
                imaginary += tapers[k * hop + i] * envelope[2 * k + 1];
            }
            wave[start + i] =
                real * carrier[2 * (start + i)] - imaginary * carrier[2 * (start + i) + 1];
        }
    }
}

MAG_DISPATCH(mag_envelope_wave, wave_kernel,
             (const double *envelope, const double *carrier, size_t n, const double *tapers,
              size_t hop, double *wave),
             (envelope, carrier, n, tapers, hop, wave))

/* Copies values to the middle of `padded`, and mirrors them into `reach` places at either end. */
static void mirror(const double *values, size_t n, size_t reach, double *padded) {
    memcpy(padded + reach, values, n * sizeof *values);
    for (size_t i = 0; i < reach; i++) {
        const size_t turn = i % (2 * n), inward = turn < n ? turn : 2 * n - 1 - turn;
        padded[reach - 1 - i] = values[inward];
        padded[reach + n + i] = values[n - 1 - inward];
    }
}

/* A moving mean, in place, whose weights fall away over `span`. work: n + SPARE. */
MAG_INLINE void blur(double *values, size_t n, size_t span, double *MAG_RESTRICT work) {
    if (span <= LONGEST_TAPER) {
        const size_t size = span | 1;
        mirror(values, n, size / 2, work);
        memset(values, 0, n * sizeof *values);
        for (size_t k = 0; k < size; k++) {
            const double weight = hann(k + 1, size + 2) * 2 / (double)(size + 1);
            for (size_t i = 0; i < n; i++) values[i] += weight * work[i + k];
        }
        return;
    }
    const size_t size = span / 2 | 1;
    const double share = 1 / (double)size;
    for (int pass = 0; pass < 2; pass++) {
        double sum = 0;
        mirror(values, n, size / 2, work);
        for (size_t k = 0; k < size; k++) sum += work[k];
        values[0] = sum * share;
        for (size_t i = 1; i < n; i++)
            values[i] = (sum += work[i + size - 1] - work[i - 1]) * share;
    }
}

/* Row i of the penalty on third differences: its entries for windows i, i - 1, i - 2 and i - 3. */
static void penalty_row(size_t i, size_t n, double stiffness, double *row) {
    static const double difference[4] = {-1, 3, -3, 1};
    for (size_t lag = 0; lag < 4; lag++) {
        row[lag] = 0;
        for (size_t place = lag; place < 4; place++)
            if (place <= i && i - place + 3 < n)
                row[lag] += difference[place] * difference[place - lag];
        row[lag] *= stiffness;
    }
}

/* Weighted least squares with that penalty, by a banded L D L'. work: 3 n. */
MAG_INLINE void smoothed(const double *values, const double *weights, size_t n, double cutoff,
                     double *MAG_RESTRICT work, double *MAG_RESTRICT smooth) {
    const double stiffness = pow(2 * sin(PI * cutoff), -6);
    /* Of the rows 1, 2 and 3 before this one: 1 / D, the entries of L, and the forward solution. */
    double row[4] = {0}, d1 = 0, d2 = 0, d3 = 0, l11 = 0, l12 = 0, l21 = 0;
    double y1[2] = {0, 0}, y2[2] = {0, 0}, y3[2] = {0, 0};
    for (size_t i = 0; i < n; i++) {
        if (i < 4 || i + 4 > n) penalty_row(i, n, stiffness, row);
        const double u3 = row[3], u2 = row[2] - u3 * l21, u1 = row[1] - u3 * l12 - u2 * l11;
        const double l1 = u1 * d1, l2 = u2 * d2, l3 = u3 * d3;
        const double d = 1 / (row[0] + weights[i] - u3 * l3 - u2 * l2 - u1 * l1);
        for (size_t k = 0; k < 2; k++) {
            const double y = weights[i] * values[2 * i + k] - l3 * y3[k] - l2 * y2[k] - l1 * y1[k];
            y3[k] = y2[k], y2[k] = y1[k], y1[k] = y;
            smooth[2 * i + k] = y * d;
        }
        work[3 * i] = l1, work[3 * i + 1] = l2, work[3 * i + 2] = l3;
        d3 = d2, d2 = d1, d1 = d, l21 = l11, l11 = l1, l12 = l2;
    }
    /* What the later rows take from this one and the two before it. */
    double taken1[2] = {0, 0}, taken2[2] = {0, 0}, taken3[2] = {0, 0};
    for (size_t i = n; i--;) {
        for (size_t k = 0; k < 2; k++) {
            const double x = smooth[2 * i + k] -= taken1[k];
            taken1[k] = taken2[k] + work[3 * i] * x;
            taken2[k] = taken3[k] + work[3 * i + 1] * x;
            taken3[k] = work[3 * i + 2] * x;
        }
    }
}

/* Weights that are small where a pulse or an anomaly reaches into the band. work: 6 n + SPARE. */
MAG_INLINE void trust(const mag_envelope_scales *scales, const double *envelope,
                      const double *cover, const double *noise, const double *beside, size_t n,
                      double *work, double *MAG_RESTRICT weights) {
    double *smooth = work, *broad = work + 2 * n, *excess = work + 3 * n;
    for (size_t i = 0; i < n; i++) {
        weights[i] = larger(cover[i] * cover[i], LEAST_WEIGHT);
        broad[i] = beside ? power_of(beside[2 * i], beside[2 * i + 1]) : (double)INFINITY;
    }
    if (beside) blur(broad, n, 3, excess);
    for (int round = 0, doubted = 1; round < 3 && doubted; round++) {
        smoothed(envelope, weights, n, scales->cutoffs[MAG_ENVELOPE_USUAL], excess, smooth);
        for (size_t i = 0; i < n; i++)
            excess[i] = cover[i] * cover[i] * power_of(envelope[2 * i] - smooth[2 * i],
                                                       envelope[2 * i + 1] - smooth[2 * i + 1]);
        blur(excess, n, 3, excess + n);
        doubted = 0;
        for (size_t i = 0; i < n; i++) {
            const double error =
                MODEL_ERROR * MODEL_ERROR * power_of(smooth[2 * i], smooth[2 * i + 1]);
            /* A pulse is broad, whereas a quickly changing wave is not. */
            const double ratio = (broad[i] < excess[i] ? broad[i] : excess[i]) /
                                 (PULSE * (scales->left * noise[i] + error));
            const double doubt = larger(ratio, 1);
            weights[i] = larger(cover[i] * cover[i] / (doubt * doubt), LEAST_TRUST);
            doubted |= ratio >= 1;
        }
    }
}

/* A rising list of `span` values, between two infinities, with one value replaced by another. */
MAG_INLINE void exchange(const double *MAG_RESTRICT old, size_t span, double going, double coming,
                         double *MAG_RESTRICT ordered) {
    for (size_t k = 1; k <= span; k++) {
        const double before = old[k - 1], own = old[k], after = old[k + 1];
        const double below = before < going ? before : own, above = own < going ? own : after;
        ordered[k] = larger(below, above < coming ? above : coming);
    }
}

/* The median of each `span` of `padded`, which holds no NaN; span is odd. */
MAG_INLINE void moving_median(const double *padded, size_t n, size_t span, double *medians) {
    double lists[2][NOISE_SPAN + 2];
    for (size_t k = 0; k < span + 2; k++)
        lists[0][k] = lists[1][k] = k ? (double)INFINITY : -(double)INFINITY;
    for (size_t i = 0; i < n + span - 1; i++) {
        const double going = i < span ? (double)INFINITY : padded[i - span];
        exchange(lists[i & 1], span, going, padded[i], lists[~i & 1]);
        if (i + 1 >= span) medians[i + 1 - span] = lists[~i & 1][span / 2 + 1];
    }
}

MAG_INLINE void noise_kernel(const mag_envelope_scales *scales, const double *envelope,
                             const double *cover, size_t n, double *work, double *noise) {
    double *places = work, *rough = work + n, *padded = work + 2 * n;
    size_t count = 0;
    for (size_t i = 0, run = 0; i < n; i++) {
        if ((run = cover[i] > WHOLE ? run + 1 : 0) < 4) continue;
        const double *e = envelope + 2 * (i - 3);
        const double power =
            power_of(e[6] - e[0] - 3 * (e[4] - e[2]), e[7] - e[1] - 3 * (e[5] - e[3]));
        places[count] = (double)(i - 3);
        rough[count++] = isnan(power) ? (double)INFINITY : power;
    }
    if (!count) {
        for (size_t i = 0; i < n; i++) noise[i] = (double)INFINITY;
        return;
    }
    const size_t span = count < NOISE_SPAN ? count | 1 : NOISE_SPAN;
    mirror(rough, count, span / 2, padded);
    moving_median(padded, count, span, rough);
    const double factor = 1 / (log(2.0) * scales->rough);
    for (size_t i = 0, k = 0; i < n; i++) {
        if (k + 1 < count && places[k + 1] <= (double)i) k++;
        double usual = rough[k];
        if (k + 1 < count && places[k] < (double)i)
            usual += (rough[k + 1] - usual) * ((double)i - places[k]) / (places[k + 1] - places[k]);
        noise[i] = factor * usual + 1e-200;
    }
}

MAG_DISPATCH(mag_envelope_noise, noise_kernel,
             (const mag_envelope_scales *scales, const double *envelope, const double *cover,
              size_t n, double *work, double *noise),
             (scales, envelope, cover, n, work, noise))

/* The full convolution, of length n + DETECTION_SPAN - 1. work: n + 2 DETECTION_SPAN. */
MAG_INLINE void convolve(const double *values, size_t n, const double *taper,
                         double *MAG_RESTRICT work, double *MAG_RESTRICT sums) {
    const size_t reach = DETECTION_SPAN - 1;
    memset(work, 0, (n + 2 * reach) * sizeof *work);
    memcpy(work + reach, values, n * sizeof *work);
    memset(sums, 0, (n + reach) * sizeof *sums);
    for (size_t k = 0; k < DETECTION_SPAN; k++)
        for (size_t i = 0; i < n + reach; i++) sums[i] += taper[k] * work[i + k];
}

MAG_INLINE void stands_out_kernel(const mag_envelope_scales *scales, const double *envelope,
                                  const double *cover, size_t n, double *work, int *answer) {
    double *noise = work;
    work += n;
    noise_kernel(scales, envelope, cover, n, work, noise);
    *answer = 0;
    if (isinf(noise[0])) return;
    const size_t length = n + DETECTION_SPAN - 1;
    double *weights = work, *terms = work + n, *sums = work + 2 * n, *rest = sums + 3 * length;
    double taper[DETECTION_SPAN], squares[DETECTION_SPAN], most = 0, total = 0;
    trust(scales, envelope, cover, noise, NULL, n, terms, weights);
    for (size_t k = 0; k < DETECTION_SPAN; k++) {
        taper[k] = hann(k, DETECTION_SPAN);
        squares[k] = taper[k] * taper[k];
    }
    for (size_t part = 0; part < 3; part++) {
        for (size_t i = 0; i < n; i++)
            terms[i] = weights[i] * (part < 2 ? envelope[2 * i + part] : weights[i] * noise[i]);
        convolve(terms, n, part < 2 ? taper : squares, rest, sums + part * length);
    }
    for (size_t i = 1; i + 1 < length; i++) {
        const double power =
            power_of(sums[i], sums[length + i]) / (sums[2 * length + i] * scales->steady + 1e-300);
        most = larger(power, most);
        total += power;
    }
    const double count = (double)(length - 2), independent = 2 * count / DETECTION_SPAN;
    *answer = most > PLAIN || total / count > 1 + 8 / sqrt(independent);
}

MAG_DISPATCH(mag_envelope_stands_out, stands_out_kernel,
             (const mag_envelope_scales *scales, const double *envelope, const double *cover,
              size_t n, double *work, int *answer),
             (scales, envelope, cover, n, work, answer))

/* `like` times the slowly changing ratio that brings it nearest. work: 4 n + SPARE. */
MAG_INLINE void share_of(const double *envelope, const double *like, const double *weights,
                         size_t n, double *work, double *MAG_RESTRICT share) {
    double *power = work, *real = work + n, *imaginary = work + 2 * n, most = 0;
    for (size_t i = 0; i < n; i++) {
        const double *e = envelope + 2 * i, *l = like + 2 * i;
        power[i] = weights[i] * power_of(l[0], l[1]);
        real[i] = weights[i] * (e[0] * l[0] + e[1] * l[1]);
        imaginary[i] = weights[i] * (e[1] * l[0] - e[0] * l[1]);
    }
    for (size_t part = 0; part < 3; part++) blur(work + part * n, n, RATIO_SPAN, work + 3 * n);
    for (size_t i = 0; i < n; i++) most = larger(power[i], most);
    for (size_t i = 0; i < n; i++) {
        const double *l = like + 2 * i, scale = 1 / (power[i] + 1e-12 * most + 1e-200);
        share[2 * i] = scale * (real[i] * l[0] - imaginary[i] * l[1]);
        share[2 * i + 1] = scale * (real[i] * l[1] + imaginary[i] * l[0]);
    }
}

MAG_INLINE void smooth_kernel(const mag_envelope_scales *scales, const double *envelope,
                         const double *cover, const double *noise, const double *like,
                         const double *beside, size_t n, double *work, double *smooth) {
    double *weights = work, *left = work + n, *fine = work + 3 * n, *coarse = work + 5 * n;
    double *power = work + 7 * n, *weight = work + 8 * n, *rest = work + 9 * n;
    trust(scales, envelope, cover, noise, beside, n, left, weights);
    if (like)
        share_of(envelope, like, weights, n, left, smooth);
    else
        memset(smooth, 0, 2 * n * sizeof *smooth);
    for (size_t i = 0; i < 2 * n; i++) left[i] = envelope[i] - smooth[i];
    smoothed(left, weights, n, scales->cutoffs[0], rest, fine);
    for (size_t scale = 0; scale < MAG_ENVELOPE_SCALES; scale++) {
        const size_t span = (size_t)(2 / scales->cutoffs[scale] + 0.5);
        double *detail = fine;
        if (scale + 1 < MAG_ENVELOPE_SCALES) {
            smoothed(left, weights, n, scales->cutoffs[scale + 1], rest, coarse);
            for (size_t i = 0; i < 2 * n; i++) detail[i] -= coarse[i];
        }
        /* Where windows are distrusted the smooth is a guess, and no evidence for its scale. */
        for (size_t i = 0; i < n; i++)
            power[i] = (weight[i] = weights[i]) * power_of(detail[2 * i], detail[2 * i + 1]);
        blur(power, n, span, rest);
        blur(weight, n, span, rest);
        for (size_t i = 0; i < n; i++) {
            const double expected = SIGNIFICANT * noise[i] * scales->details[scale];
            const double ratio = expected / larger(power[i] / weight[i], expected);
            for (size_t k = 0; k < 2; k++)
                smooth[2 * i + k] += (1 - ratio * ratio) * detail[2 * i + k];
        }
        fine = coarse, coarse = detail;
    }
}

MAG_DISPATCH(mag_envelope_smooth, smooth_kernel,
             (const mag_envelope_scales *scales, const double *envelope, const double *cover,
              const double *noise, const double *like, const double *beside, size_t n, double *work,
              double *smooth),
             (scales, envelope, cover, noise, like, beside, n, work, smooth))
