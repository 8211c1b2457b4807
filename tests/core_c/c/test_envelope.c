#include "check.h"
#include "mag_envelope.h"

static const mag_envelope_scales scales = {{0.4, 0.2, 0.1, 0.05, 0.025, 0.0125, 0.00625},
                                           3.0,
                                           {0.1, 0.1, 0.1, 0.1, 0.05, 0.02, 0.02},
                                           2.0,
                                           0.3};

static double *filled(size_t count, double value) { return random_doubles(count, value, value); }

/* A wave's sums and the wave of an envelope are each other's transpose. */
static void sums_and_wave_are_adjoint(size_t n) {
    const size_t hop = 5, count = (n + hop - 1) / hop + MAG_ENVELOPE_OVERLAP - 1;
    double *values = random_doubles(n, -1, 1), *carrier = random_doubles(2 * n, -1, 1);
    double *tapers = random_doubles(MAG_ENVELOPE_OVERLAP * hop, 0, 1), *wave = filled(n, 0);
    double *envelope = random_doubles(2 * count, -1, 1), *sums = filled(2 * count, 7), balance = 0;
    mag_envelope_sums(values, carrier, n, tapers, hop, sums);
    mag_envelope_wave(envelope, carrier, n, tapers, hop, wave);
    for (size_t i = 0; i < n; i++) balance += values[i] * wave[i];
    for (size_t i = 0; i < 2 * count; i++) balance -= sums[i] * envelope[i];
    assert(is_close(balance, 0, 1e-10));
    free(values), free(carrier), free(tapers), free(wave), free(envelope), free(sums);
}

static void a_steady_envelope_stands_out_and_is_kept(size_t rows) {
    const size_t n = rows + 4;
    double *envelope = random_doubles(2 * n, 9.99, 10.01), *cover = filled(n, 1);
    double *noise = filled(n, 0), *smooth = filled(2 * n, 0), *like = filled(2 * n, 1);
    double *work = filled(MAG_ENVELOPE_WORK * n + MAG_ENVELOPE_SPARE, (double)NAN);
    int answer = 0;
    mag_envelope_stands_out(&scales, envelope, cover, n, work, &answer);
    assert(answer);
    mag_envelope_noise(&scales, envelope, cover, n, work, noise);
    for (int guided = 0; guided < 2; guided++) {
        const double *other = guided ? like : NULL;
        mag_envelope_smooth(&scales, envelope, cover, noise, other, other, n, work, smooth);
        for (size_t i = 0; i < 2 * n; i++) assert(is_close(smooth[i], 10, 0.05));
    }
    for (size_t i = 0; i < n; i += 3) cover[i] = 0.5;
    mag_envelope_stands_out(&scales, envelope, cover, n, work, &answer);
    assert(!answer);
    free(envelope), free(cover), free(noise), free(smooth), free(like), free(work);
}

int main(void) {
    on_every_path(sums_and_wave_are_adjoint);
    on_every_path(a_steady_envelope_stands_out_and_is_kept);
    return 0;
}
