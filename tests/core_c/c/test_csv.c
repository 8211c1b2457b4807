#include <string.h>

#include "check.h"
#include "mag_csv.h"

/* One cell, in no more room than the header asks for. Returns 0 if it was declined. */
static size_t written(int kind, const void *value, char *text) {
    const mag_csv_column column = {kind, value, NULL};
    uint8_t *out = allocate(MAG_CSV_CELL, 1);
    const size_t size = mag_csv_rows(&column, 1, 1, ',', out);
    memcpy(text, out, size);
    text[size] = 0;
    free(out);
    return size;
}

int main(void) {
    char text[MAG_CSV_CELL + 1], *end;
    for (int trial = 0; trial < 200000; trial++) {
        const uint64_t bits = random_bits();
        double value = ldexp(random_between(-1, 1), (int)random_below(100) - 42);
        if (trial % 8 == 0) memcpy(&value, &bits, sizeof value);
        if (trial % 8 == 1) value = round(value * 1000) / 1000;
        const int declined = value != 0 && (fabs(value) < 1e-10 || fabs(value) >= 1e15);
        assert((written(MAG_CSV_FLOAT, &value, text) == 0) == declined);
        assert(declined || isnan(value) || (strtod(text, &end) == value && *end == '\n'));

        const int64_t whole = (int64_t)bits / ((int64_t)1 << random_below(63));
        assert(written(MAG_CSV_INTEGER, &whole, text) && strtoll(text, NULL, 10) == whole);
        assert(written(MAG_CSV_TIME, &whole, text) == 31);
    }
    const int64_t leap_day = INT64_C(951868799999999999);
    written(MAG_CSV_TIME, &leap_day, text);
    assert(!strcmp(text, "2000-02-29T23:59:59.999999999Z\n"));
    return 0;
}
