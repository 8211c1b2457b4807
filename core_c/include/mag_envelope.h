/* The envelope of a wave: its amplitude and phase in overlapping windows.
 * Complex numbers are pairs of doubles. Nothing allocates, and no output may overlap an input. */
#ifndef MAG_ENVELOPE_H
#define MAG_ENVELOPE_H

#include <stddef.h>

#define MAG_ENVELOPE_OVERLAP 4 /* Each sample lies in this many windows. */
#define MAG_ENVELOPE_SCALES 7
#define MAG_ENVELOPE_USUAL 1 /* The finest scale that a passage under an overhead line needs. */

/* For n windows, `work` holds MAG_ENVELOPE_WORK * n + MAG_ENVELOPE_SPARE doubles. */
#define MAG_ENVELOPE_WORK 16
#define MAG_ENVELOPE_SPARE 512

/* The scales at which envelopes are smoothed, and the power of white noise against that in one
 * window: in third differences, in each scale's detail, at zero frequency, and in what the usual
 * scale leaves. */
typedef struct {
    double cutoffs[MAG_ENVELOPE_SCALES]; /* cycles per window, from the finest on; 1/200 at least */
    double rough, details[MAG_ENVELOPE_SCALES], steady, left;
} mag_envelope_scales;

/* The tapered sums of values (n) times the conjugate of carrier (n, complex). tapers is
 * OVERLAP x hop, and sums holds ceil(n / hop) + OVERLAP - 1 complex numbers. */
void mag_envelope_sums(const double *values, const double *carrier, size_t n, const double *tapers,
                       size_t hop, double *sums);

/* The reverse: wave (n) is the real part of the carrier times the interpolated envelope. */
void mag_envelope_wave(const double *envelope, const double *carrier, size_t n,
                       const double *tapers, size_t hop, double *wave);

/* Below, envelopes hold n >= 4 windows, and cover (n) is the share of each that has samples. */

/* The variance (n) that noise gives each window, from what changes between neighbours.
 * It is infinite if no four windows in a row are whole. */
void mag_envelope_noise(const mag_envelope_scales *scales, const double *envelope,
                        const double *cover, size_t n, double *work, double *noise);

/* Whether there is a steady wave at all, for a while or faintly throughout. */
void mag_envelope_stands_out(const mag_envelope_scales *scales, const double *envelope,
                             const double *cover, size_t n, double *work, int *answer);

/* Tikhonov smoothing at each scale, which is kept where it exceeds the noise. What rises and falls
 * `like` another envelope is kept whole. `beside` is one from a frequency that has no wave.
 * Either may be NULL. */
void mag_envelope_smooth(const mag_envelope_scales *scales, const double *envelope,
                         const double *cover, const double *noise, const double *like,
                         const double *beside, size_t n, double *work, double *smooth);

#endif
