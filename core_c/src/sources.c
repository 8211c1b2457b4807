#include <string.h>

#include "algebra.h"
#include "mag_sources.h"

/* A reading is sensed at two points of its stretch of track, which is exact for a cubic, and for a
 * gradiometer at two heights. */
enum { MOST_NODES = 4, MOST_PARAMETERS = 6 * MAG_MOST_FITTED, BOUNDS = 7 };

MAG_INLINE size_t node_count(const mag_sensing *sensing) { return sensing->separation > 0 ? 4 : 2; }

MAG_INLINE double node_weight(const mag_sensing *sensing, size_t node) {
    return sensing->separation > 0 ? (node < 2 ? 0.5 : -0.5) / sensing->separation : 0.5;
}

MAG_INLINE void place_node(const mag_sensing *sensing, const double *readings, size_t n,
                           size_t rows, size_t node, vector_block *at) {
    const double side = node % 2 ? 1 : -1, lift = node < 2 ? 0 : sensing->separation;
    for (size_t i = 0; i < rows; i++) {
        const double reach = side * readings[MAG_REACH * n + i];
        const vector place = {
            readings[MAG_NORTH * n + i] + reach * readings[MAG_AHEAD_NORTH * n + i],
            readings[MAG_EAST * n + i] + reach * readings[MAG_AHEAD_EAST * n + i],
            readings[MAG_DOWN * n + i] - lift};
        set_vector(at, i, place);
    }
}

/* A source may be tried at a sensor's very place. */
MAG_INLINE double inverse_square(vector r) { return 1 / (dot(r, r) + 1e-12); }

MAG_INLINE vector field_of(vector r, vector moment) {
    const double square = inverse_square(r);
    return scaled(-MAG_FIELD_CONSTANT * square * sqrt(square),
                  add_scaled(moment, -3 * dot(moment, r) * square, r));
}

/* The gradient of the field's component along f. */
MAG_INLINE vector slope_of(vector r, vector moment, vector f) {
    const double square = inverse_square(r), mr = dot(moment, r), fr = dot(f, r);
    const vector sum = add_scaled(add_scaled(scaled(fr, moment), mr, f),
                                  dot(moment, f) - 5 * mr * fr * square, r);
    return scaled(3 * MAG_FIELD_CONSTANT * square * square * sqrt(square), sum);
}

/* |earth + field| - |earth|, without the cancellation. */
MAG_INLINE double excess(vector earth, double intensity, vector field) {
    const vector total = add_scaled(earth, 1, field);
    return (2 * dot(earth, field) + dot(field, field)) / (sqrt(dot(total, total)) + intensity);
}

/* Adds the sources' fields at a block's points and, unless it is NULL, their slopes. */
MAG_INLINE void add_sources(const vector_block *at, size_t rows, const double *sources, size_t m,
                            double negligible, vector f, vector_block *field, vector_block *slope) {
    vector low = get_vector(at, 0), high = low;
    for (size_t i = 1; i < rows; i++) {
        const vector p = get_vector(at, i);
        low.x = p.x < low.x ? p.x : low.x, high.x = p.x > high.x ? p.x : high.x;
        low.y = p.y < low.y ? p.y : low.y, high.y = p.y > high.y ? p.y : high.y;
    }
    const double least = negligible / (2 * MAG_FIELD_CONSTANT);
    for (size_t j = 0; j < m; j++) {
        const vector place = load_vector(sources + 6 * j), moment = load_vector(sources + 6 * j + 3);
        const double dx = place.x < low.x ? low.x - place.x : place.x > high.x ? place.x - high.x : 0;
        const double dy = place.y < low.y ? low.y - place.y : place.y > high.y ? place.y - high.y : 0;
        const double square = dx * dx + dy * dy;
        if (dot(moment, moment) <= least * least * square * square * square) continue;
        for (size_t i = 0; i < rows; i++) {
            const vector r = add_scaled(get_vector(at, i), -1, place);
            set_vector(field, i, add_scaled(get_vector(field, i), 1, field_of(r, moment)));
            if (slope)
                set_vector(slope, i, add_scaled(get_vector(slope, i), 1, slope_of(r, moment, f)));
        }
    }
}

MAG_INLINE void add_vectors(const vector_block *block, size_t rows, double weight, size_t n,
                            double *MAG_RESTRICT out) {
    for (size_t i = 0; i < rows; i++) out[i] += weight * block->x[i];
    for (size_t i = 0; i < rows; i++) out[n + i] += weight * block->y[i];
    for (size_t i = 0; i < rows; i++) out[2 * n + i] += weight * block->z[i];
}

MAG_INLINE void anomaly_kernel(const mag_sensing *sensing, const double *readings, size_t n,
                               const double *sources, size_t m, double negligible, double *out) {
    const double intensity = sensing->intensity;
    const vector f = load_vector(sensing->direction), earth = scaled(intensity, f);
    memset(out, 0, 4 * n * sizeof *out);
    for (size_t start = 0; start < n; start += MAG_BLOCK)
        for (size_t node = 0; node < node_count(sensing); node++) {
            const size_t rows = block_rows(start, n);
            const double weight = node_weight(sensing, node);
            vector_block at = {{0}, {0}, {0}}, field = at, slope = at;
            place_node(sensing, readings + start, n, rows, node, &at);
            add_sources(&at, rows, sources, m, negligible, f, &field, &slope);
            for (size_t i = 0; i < rows; i++)
                out[start + i] += weight * excess(earth, intensity, get_vector(&field, i));
            add_vectors(&slope, rows, weight, n, out + n + start);
        }
}

MAG_INLINE void response_kernel(const mag_sensing *sensing, const double *readings, size_t n,
                                const double *places, size_t m, double *out) {
    const vector f = load_vector(sensing->direction);
    memset(out, 0, 3 * m * n * sizeof *out);
    for (size_t start = 0; start < n; start += MAG_BLOCK)
        for (size_t node = 0; node < node_count(sensing); node++) {
            const size_t rows = block_rows(start, n);
            vector_block at, field;
            place_node(sensing, readings + start, n, rows, node, &at);
            for (size_t j = 0; j < m; j++) {
                const vector place = load_vector(places + 3 * j);
                for (size_t i = 0; i < rows; i++)
                    set_vector(&field, i, field_of(add_scaled(get_vector(&at, i), -1, place), f));
                add_vectors(&field, rows, node_weight(sensing, node), n, out + 3 * j * n + start);
            }
        }
}

void mag_readings_near(const double *readings, const double *heights, size_t n,
                       const double *places, size_t stride, size_t m, double width, double *out) {
    for (size_t j = 0; j < m; j++) {
        double sum = 0, down = 0, height = 0;
        for (size_t i = 0; i < n; i++) {
            const double north = readings[MAG_NORTH * n + i] - places[j * stride];
            const double east = readings[MAG_EAST * n + i] - places[j * stride + 1];
            const double near = 1 / (north * north + east * east + width * width);
            const double weight = near * near * near * near;
            sum += weight;
            down += weight * readings[MAG_DOWN * n + i];
            height += weight * heights[i];
        }
        out[j] = down / sum;
        out[m + j] = height / sum;
    }
}

/* The residual and its derivatives, whitened. `fixed` is the field of the sources that stay. */
MAG_INLINE void linearise(const mag_sensing *sensing, const double *readings, size_t n,
                          const double *factor, const mag_fit *fit, const double *sources,
                          const double *fixed) {
    const double intensity = sensing->intensity;
    const vector f = load_vector(sensing->direction), earth = scaled(intensity, f);
    double *residual = fit->whitened + 6 * fit->fitted * n;
    memset(fit->whitened, 0, 6 * fit->fitted * n * sizeof *residual);
    memcpy(residual, readings + MAG_VALUE * n, n * sizeof *residual);
    for (size_t start = 0; start < n; start += MAG_BLOCK)
        for (size_t node = 0; node < node_count(sensing); node++) {
            const size_t rows = block_rows(start, n);
            const double weight = node_weight(sensing, node);
            vector_block at = {{0}, {0}, {0}}, field = at, unit, by_place, by_moment;
            place_node(sensing, readings + start, n, rows, node, &at);
            const double *others = fixed + 3 * node * n + start;
            memcpy(field.x, others, rows * sizeof *others);
            memcpy(field.y, others + n, rows * sizeof *others);
            memcpy(field.z, others + 2 * n, rows * sizeof *others);
            add_sources(&at, rows, sources, fit->fitted, 0, f, &field, NULL);
            for (size_t i = 0; i < rows; i++) {
                const double more = excess(earth, intensity, get_vector(&field, i));
                residual[start + i] -= weight * more;
                set_vector(&unit, i,
                           scaled(1 / (intensity + more), add_scaled(earth, 1, get_vector(&field, i))));
            }
            for (size_t j = 0; j < fit->fitted; j++) {
                const vector place = load_vector(sources + 6 * j);
                const vector moment = load_vector(sources + 6 * j + 3);
                for (size_t i = 0; i < rows; i++) {
                    const vector r = add_scaled(get_vector(&at, i), -1, place);
                    set_vector(&by_place, i, slope_of(r, moment, get_vector(&unit, i)));
                    set_vector(&by_moment, i, field_of(r, get_vector(&unit, i)));
                }
                add_vectors(&by_place, rows, -weight, n, fit->whitened + 6 * j * n + start);
                add_vectors(&by_moment, rows, weight, n, fit->whitened + (6 * j + 3) * n + start);
            }
        }
    mag_noise_whiten(factor, n, fit->whitened, 6 * fit->fitted + 1, fit->work);
}

MAG_INLINE double inner(const double *a, const double *b, size_t n) {
    double sums[MAG_PANEL] = {0}, sum = 0;
    size_t i = 0;
    for (; i + MAG_PANEL <= n; i += MAG_PANEL) {
        MAG_KEEP_LOOP
        for (size_t k = 0; k < MAG_PANEL; k++) sums[k] += a[i + k] * b[i + k];
    }
    for (; i < n; i++) sum += a[i] * b[i];
    for (size_t k = 0; k < MAG_PANEL; k++) sum += sums[k];
    return sum;
}

MAG_INLINE void explained_kernel(const double *groups, size_t g, size_t k, size_t n,
                                 const double *values, double *out) {
    for (size_t group = 0; group < g; group++) {
        const double *rows = groups + group * k * n;
        double factor[MAG_PANEL][MAG_PANEL], x[MAG_PANEL];
        out[group] = 0;
        for (size_t i = 0; i < k; i++) {
            x[i] = inner(rows + i * n, values, n);
            for (size_t j = 0; j <= i; j++) {
                const double given = inner(rows + i * n, rows + j * n, n);
                double left = given;
                for (size_t c = 0; c < j; c++) left -= factor[i][c] * factor[j][c];
                if (j == i) factor[i][i] = left > 1e-7 * given ? sqrt(left) : INFINITY;
                else factor[i][j] = left / factor[j][j], x[i] -= factor[i][j] * x[j];
            }
            x[i] /= factor[i][i];
            out[group] += x[i] * x[i];
        }
    }
}

/* The normal equations at some sources, with the prior on their moments. */
typedef struct {
    double sources[MOST_PARAMETERS], matrix[MOST_PARAMETERS][MOST_PARAMETERS];
    double pull[MOST_PARAMETERS], cost;
} equations;

MAG_INLINE void form(const mag_fit *fit, size_t n, equations *at) {
    const size_t size = 6 * fit->fitted;
    const double *rows = fit->whitened, *residual = rows + size * n;
    at->cost = inner(residual, residual, n);
    /* A misfit beyond the noise has few degrees of freedom, and must not outweigh the prior. */
    const double misfit = 1 + fmax(at->cost - (double)n, 0) / 10;
    for (size_t a = 0; a < size; a++) {
        at->pull[a] = inner(rows + a * n, residual, n);
        for (size_t b = 0; b <= a; b++) at->matrix[a][b] = inner(rows + a * n, rows + b * n, n);
        if (a % 6 < 3) continue;
        const double largest = fit->bounds[a / 6 * BOUNDS + 6];
        const double weight = misfit / (largest * largest);
        at->matrix[a][a] += weight;
        at->pull[a] -= weight * at->sources[a];
        at->cost += weight * at->sources[a] * at->sources[a];
    }
}

/* Steps to `out`, and gives the fall in cost that is expected. A negative damping holds the
 * positions; one that presses on its bound is held too. */
static double step(const mag_fit *fit, const equations *at, double damping, double *out) {
    double factor[MOST_PARAMETERS][MOST_PARAMETERS], x[MOST_PARAMETERS], fall = 0, shrink = 1;
    size_t moving[MOST_PARAMETERS], size = 0;
    for (size_t a = 0; a < 6 * fit->fitted; a++) {
        const double *bounds = fit->bounds + a / 6 * BOUNDS + a % 6;
        out[a] = at->sources[a];
        if (a % 6 >= 3 ||
            (damping >= 0 && (at->pull[a] < 0 ? out[a] > bounds[0] : out[a] < bounds[3])))
            moving[size++] = a;
    }
    for (size_t i = 0; i < size; i++) {
        x[i] = at->pull[moving[i]];
        for (size_t j = 0; j <= i; j++) {
            const double given = at->matrix[moving[i]][moving[j]];
            double left = given * (j < i ? 1 : moving[i] % 6 < 3 ? 1 + damping : 1 + 1e-12);
            for (size_t k = 0; k < j; k++) left -= factor[i][k] * factor[j][k];
            if (j == i) factor[i][i] = left > 1e-13 * given ? sqrt(left) : INFINITY;
            else factor[i][j] = left / factor[j][j], x[i] -= factor[i][j] * x[j];
        }
        x[i] /= factor[i][i];
        fall += x[i] * x[i];
    }
    for (size_t i = size; i-- > 0;) {
        for (size_t j = i + 1; j < size; j++) x[i] -= factor[j][i] * x[j];
        x[i] /= factor[i][i];
        const double *bounds = fit->bounds + moving[i] / 6 * BOUNDS;
        const double longest = (bounds[3] - bounds[0]) / 6; /* the model is linear no further */
        if (moving[i] % 6 < 3 && fabs(x[i]) * shrink > longest) shrink = longest / fabs(x[i]);
    }
    for (size_t i = 0; i < size; i++) {
        const size_t a = moving[i];
        const double *bounds = fit->bounds + a / 6 * BOUNDS + a % 6;
        out[a] += shrink * x[i];
        if (a % 6 < 3) out[a] = fmin(fmax(out[a], bounds[0]), bounds[3]);
    }
    return fall;
}

MAG_INLINE void fit_kernel(const mag_sensing *sensing, const double *readings, size_t n,
                           const double *factor, mag_fit *fit) {
    const size_t size = 6 * fit->fitted;
    double *fixed = fit->work + MAG_PANEL * n;
    memset(fixed, 0, 3 * MOST_NODES * n * sizeof *fixed);
    for (size_t start = 0; start < n; start += MAG_BLOCK)
        for (size_t node = 0; node < node_count(sensing); node++) {
            const size_t rows = block_rows(start, n);
            vector_block at = {{0}, {0}, {0}}, field = at;
            place_node(sensing, readings + start, n, rows, node, &at);
            add_sources(&at, rows, fit->sources + size, fit->count - fit->fitted, fit->negligible,
                        load_vector(sensing->direction), &field, NULL);
            add_vectors(&field, rows, 1, n, fixed + 3 * node * n + start);
        }

    /* A trial is judged by its cost once its moments are solved for. The first step solves for
     * them alone, as a new source has none, and so no derivative by its position. */
    equations best = {.cost = INFINITY}, trial;
    double damping = 1e-3, least = INFINITY, solved[MOST_PARAMETERS];
    memcpy(trial.sources, fit->sources, size * sizeof *solved);
    for (size_t count = 0; size && count <= fit->steps; count++) {
        linearise(sensing, readings, n, factor, fit, trial.sources, fixed);
        form(fit, n, &trial);
        const double slack = step(fit, &trial, -1, solved), cost = trial.cost - slack;
        if (count == 0) {
            memcpy(fit->sources, solved, size * sizeof *solved);
            if (slack > 1e-3) {
                memcpy(trial.sources, solved, size * sizeof *solved);
                continue;
            }
        }
        if (cost < least) {
            best = trial, least = cost, damping /= 5;
            memcpy(fit->sources, solved, size * sizeof *solved);
        } else if (least < INFINITY) {
            damping = fmax(10 * damping, 1e-2);
        } else {
            break;
        }
        const double hope = step(fit, &best, damping, trial.sources) - (best.cost - least);
        if (hope < 0.05 + 1e-3 * least) break;
    }
    linearise(sensing, readings, n, factor, fit, fit->sources, fixed);
}

MAG_DISPATCH(mag_sources_anomaly, anomaly_kernel,
             (const mag_sensing *sensing, const double *readings, size_t n, const double *sources,
              size_t m, double negligible, double *out),
             (sensing, readings, n, sources, m, negligible, out))

MAG_DISPATCH(mag_sources_response, response_kernel,
             (const mag_sensing *sensing, const double *readings, size_t n, const double *places,
              size_t m, double *out),
             (sensing, readings, n, places, m, out))

MAG_DISPATCH(mag_explained, explained_kernel,
             (const double *groups, size_t g, size_t k, size_t n, const double *values, double *out),
             (groups, g, k, n, values, out))

MAG_DISPATCH(mag_sources_fit, fit_kernel,
             (const mag_sensing *sensing, const double *readings, size_t n, const double *factor,
              mag_fit *fit),
             (sensing, readings, n, factor, fit))
