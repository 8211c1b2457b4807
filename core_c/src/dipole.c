#include "algebra.h"
#include "avx512.h"
#include "mag_dipole.h"

MAG_INLINE vector add_field(vector sum, vector r, vector moment) {
    const double inverse_square = 1 / dot(r, r);
    const double inverse_cube = inverse_square * sqrt(inverse_square);
    return add_scaled(sum, -inverse_cube,
                      add_scaled(moment, -3 * dot(moment, r) * inverse_square, r));
}

/* Leaves out a factor of 3: (m r' + r m' + (m.r) (I - 5 r r' / r^2)) / r^5. */
MAG_INLINE symmetric add_tensor(symmetric sum, vector r, vector moment) {
    const double inverse_square = 1 / dot(r, r);
    const double inverse_fifth = inverse_square * inverse_square * sqrt(inverse_square);
    const double along = dot(moment, r);
    const vector partner = add_scaled(moment, -2.5 * along * inverse_square, r);
    return add_outer(scaled_and_shifted(1, sum, along * inverse_fifth),
                     scaled(inverse_fifth, partner), r);
}

MAG_INLINE void field_kernel(const double *positions, const double *moments, size_t m,
                             const double *points, double *field, size_t n) {
    for (size_t start = 0; start < n; start += MAG_BLOCK) {
        const size_t rows = block_rows(start, n);
        vector_block at, sum = {{0}, {0}, {0}};
        for (size_t i = 0; i < rows; i++) set_vector(&at, i, load_vector(points + 3 * (start + i)));
        for (size_t j = 0; j < m; j++) {
            const vector source = load_vector(positions + 3 * j);
            const vector moment = scaled(MAG_FIELD_CONSTANT, load_vector(moments + 3 * j));
            for (size_t i = 0; i < rows; i++) {
                const vector r = add_scaled(get_vector(&at, i), -1, source);
                set_vector(&sum, i, add_field(get_vector(&sum, i), r, moment));
            }
        }
        for (size_t i = 0; i < rows; i++)
            store_vector(field + 3 * (start + i), get_vector(&sum, i));
    }
}

MAG_INLINE void tensor_kernel(const double *positions, const double *moments, size_t m,
                              const double *points, double *tensor, size_t n) {
    for (size_t start = 0; start < n; start += MAG_BLOCK) {
        const size_t rows = block_rows(start, n);
        vector_block at;
        symmetric_block sum = {{0}, {0}, {0}, {0}, {0}, {0}};
        for (size_t i = 0; i < rows; i++) set_vector(&at, i, load_vector(points + 3 * (start + i)));
        for (size_t j = 0; j < m; j++) {
            const vector source = load_vector(positions + 3 * j);
            const vector moment = scaled(3 * MAG_FIELD_CONSTANT, load_vector(moments + 3 * j));
            for (size_t i = 0; i < rows; i++) {
                const vector r = add_scaled(get_vector(&at, i), -1, source);
                set_symmetric(&sum, i, add_tensor(get_symmetric(&sum, i), r, moment));
            }
        }
        for (size_t i = 0; i < rows; i++)
            store_symmetric(tensor + 9 * (start + i), get_symmetric(&sum, i));
    }
}

#if MAG_X86_DISPATCH
/* Sources are scaled this many at a time. */
#define BATCH 128

typedef struct {
    vector position, moment, tripled_moment;
} scaled_source;

/* What one source's field needs of the distance. */
typedef struct {
    wide_vector r;
    lanes inverse, inverse_square;
} separation;

MAG_WIDE separation separation_of(wide_vector at, vector source, int by_divider) {
    separation s;
    s.r = (wide_vector){at.x - source.x, at.y - source.y, at.z - source.z};
    const lanes square = s.r.x * s.r.x + s.r.y * s.r.y + s.r.z * s.r.z;
    if (by_divider) {
        s.inverse_square = 1 / square;
        s.inverse = _mm512_sqrt_pd(s.inverse_square);
    } else {
        s.inverse = inverse_root(square);
        s.inverse_square = s.inverse * s.inverse;
    }
    return s;
}

MAG_WIDE wide_vector add_wide_field(wide_vector sum, separation s, const scaled_source *source) {
    const vector moment = source->moment, tripled = source->tripled_moment;
    const lanes inverse_cube = s.inverse_square * s.inverse;
    const lanes along =
        (tripled.x * s.r.x + tripled.y * s.r.y + tripled.z * s.r.z) * s.inverse_square;
    sum.x += inverse_cube * (along * s.r.x - moment.x);
    sum.y += inverse_cube * (along * s.r.y - moment.y);
    sum.z += inverse_cube * (along * s.r.z - moment.z);
    return sum;
}

/* The divider and the multipliers take a source each, as either alone leaves the other idle.
 * Both work a pair ahead of the sums, which would otherwise wait for them. */
MAG_WIDE wide_vector add_sources(wide_vector sum, wide_vector at, const scaled_source *sources,
                                 size_t m) {
    if (m >= 2) {
        separation first = separation_of(at, sources[0].position, 1);
        separation second = separation_of(at, sources[1].position, 0);
        for (; m >= 4; m -= 2, sources += 2) {
            const separation third = separation_of(at, sources[2].position, 1);
            const separation fourth = separation_of(at, sources[3].position, 0);
            sum = add_wide_field(add_wide_field(sum, first, sources), second, sources + 1);
            first = third, second = fourth;
        }
        sum = add_wide_field(add_wide_field(sum, first, sources), second, sources + 1);
        m -= 2, sources += 2;
    }
    return m ? add_wide_field(sum, separation_of(at, sources->position, 1), sources) : sum;
}

MAG_WIDE void wide_field_kernel(const double *positions, const double *moments, size_t m,
                                const double *points, double *field, size_t n) {
    for (size_t first = 0; first == 0 || first < m; first += BATCH) {
        const size_t count = m - first < BATCH ? m - first : BATCH;
        scaled_source sources[BATCH];
        for (size_t j = 0; j < count; j++) {
            sources[j].position = load_vector(positions + 3 * (first + j));
            sources[j].moment = scaled(MAG_FIELD_CONSTANT, load_vector(moments + 3 * (first + j)));
            sources[j].tripled_moment = scaled(3, sources[j].moment);
        }
        for (size_t i = 0; i < n; i += LANES) {
            wide_vector sum = {{0}, {0}, {0}};
            if (first) sum = load_vectors(field + 3 * i, n - i);
            sum = add_sources(sum, load_vectors(points + 3 * i, n - i), sources, count);
            put_vectors(field, 3 * i, 3 * n, sum, 0);
        }
    }
}
#endif

MAG_DISPATCH_WIDE(mag_dipole_field, field_kernel, wide_field_kernel,
                  (const double *positions, const double *moments, size_t m, const double *points,
                   double *field, size_t n),
                  (positions, moments, m, points, field, n))

MAG_DISPATCH(mag_dipole_tensor, tensor_kernel,
             (const double *positions, const double *moments, size_t m, const double *points,
              double *tensor, size_t n),
             (positions, moments, m, points, tensor, n))
