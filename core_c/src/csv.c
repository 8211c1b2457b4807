#include <math.h>
#include <string.h>

#include "kernel.h"
#include "mag_csv.h"

#define FIVES(f) f, 5 * f, 25 * f, 125 * f
static const uint64_t fives[28] = {
    FIVES(UINT64_C(1)),            FIVES(UINT64_C(625)),
    FIVES(UINT64_C(390625)),       FIVES(UINT64_C(244140625)),
    FIVES(UINT64_C(152587890625)), FIVES(UINT64_C(95367431640625)),
    FIVES(UINT64_C(59604644775390625))};

MAG_INLINE uint64_t power_of_ten(int exponent) { return fives[exponent] << exponent; }

/* The eight digits of a number under 10^8, each in a byte, the first in the lowest. */
MAG_INLINE uint64_t eight_digits(uint64_t number) {
    const uint64_t fours = number / 10000 | number % 10000 << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & UINT64_C(0x7F0000007F);
    const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (twos * 103 >> 10) & UINT64_C(0x000F000F000F000F);
    return tens | (twos - 10 * tens) << 8;
}

/* The number of bytes up to and including the last that is not zero, but at least one. */
MAG_INLINE int significant(uint64_t digits) {
    for (int shift = 8; shift < 64; shift *= 2) digits |= digits >> shift;
    const uint64_t ones = UINT64_C(0x0101010101010101);
    return (int)((((digits | 1) + 0x7F * ones) >> 7 & ones) * ones >> 56);
}

/* Like all that follows, this may write up to seven bytes beyond its text. */
MAG_INLINE void put_eight(uint8_t *out, uint64_t digits) {
    digits |= UINT64_C(0x3030303030303030);
    const union {
        uint16_t number;
        uint8_t bytes[2];
    } order = {1};
    if (order.bytes[0])
        memcpy(out, &digits, sizeof digits);
    else
        for (int k = 0; k < 8; k++) out[k] = (uint8_t)(digits >> 8 * k);
}

/* Exactly `count` digits, from 1 to 32, with leading zeros. */
MAG_INLINE uint8_t *put_digits(uint8_t *out, uint64_t number, int count) {
    if (count <= 8) {
        put_eight(out, eight_digits(number) >> 8 * (8 - count));
        return out + count;
    }
    const uint64_t groups[4] = {number % 100000000, number / 100000000 % 100000000,
                                number / 100000000 / 100000000, 0};
    int group = (count - 1) / 8;
    put_eight(out, eight_digits(groups[group]) >> 8 * (8 * group + 8 - count));
    while (group--) put_eight(out + count - 8 * group - 8, eight_digits(groups[group]));
    return out + count;
}

MAG_INLINE uint8_t *put_whole(uint8_t *out, uint64_t number) {
    if (number < 100) {
        const int both = number >= 10;
        out[0] = (uint8_t)('0' + number / 10);
        out[both] = (uint8_t)('0' + number % 10);
        return out + 1 + both;
    }
    int count = 3;
    while (count < 19 && number >= power_of_ten(count)) count++;
    return put_digits(out, number, count);
}

/* a b / 2^shift, for 0 < shift < 64. `rest` receives the bits that are shifted out. */
MAG_INLINE uint64_t scaled(uint64_t a, uint64_t b, int shift, uint64_t *rest) {
    const uint64_t a0 = a & 0xFFFFFFFF, a1 = a >> 32, b0 = b & 0xFFFFFFFF, b1 = b >> 32;
    const uint64_t middle = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (middle & 0xFFFFFFFF);
    const uint64_t high = a1 * b1 + (middle >> 32) + (other >> 32), low = a * b;
    *rest = low & ((UINT64_C(1) << shift) - 1);
    return high << (64 - shift) | low >> shift;
}

/* The fewest digits that read back as `size`, and of those the nearest, over 10^decimals. */
MAG_INLINE uint64_t shortest(double size, int *decimals) {
    uint64_t bits, rest, unused;
    memcpy(&bits, &size, sizeof bits);
    const uint64_t fraction = bits & ((UINT64_C(1) << 52) - 1);
    const uint64_t quarters = 4 * (fraction | UINT64_C(1) << 52);
    const int exponent = (int)(bits >> 52) - 1023;
    /* 17 or 18 digits, so that some whole number lies between the halfway points. Those points
     * are never whole themselves, since the shift is at least 2. */
    const int places = 16 - (((exponent + 4096) * 1233 >> 12) - 1233),
              shift = 54 - exponent - places;
    uint64_t below = scaled(quarters - (fraction ? 2 : 1), fives[places], shift, &unused);
    uint64_t above = scaled(quarters + 2, fives[places], shift, &unused);
    const uint64_t all = scaled(quarters, fives[places], shift, &rest);
    uint64_t digits = all, unit = 1;
    for (*decimals = places; *decimals > 0 && above / 10 > below / 10; --*decimals)
        above /= 10, below /= 10, digits /= 10, unit *= 10;
    const uint64_t dropped = unit > 1 ? 2 * (all - digits * unit) + (rest != 0) : rest;
    const uint64_t half = unit > 1 ? unit : UINT64_C(1) << (shift - 1);
    return digits + (digits == below || dropped + (digits & 1) > half);
}

MAG_INLINE uint8_t *put_float(uint8_t *out, double value) {
    if (isnan(value)) return out;
    const double size = fabs(value);
    if (size != 0 && !(size >= 1e-10 && size < 1e15)) return NULL;
    *out = '-';
    out += signbit(value) != 0;
    const int64_t whole = (int64_t)size;
    out = put_whole(out, (uint64_t)whole);
    *out++ = '.';
    /* Most measurements have few decimals, and no two numbers of 15 digits are the same double. */
    const int64_t millionths = size < 1e9 ? (int64_t)(size * 1e6 + 0.5) : 0;
    if ((double)millionths / 1e6 == size) {
        const uint64_t digits = eight_digits((uint64_t)(millionths - whole * 1000000)) >> 16;
        put_eight(out, digits);
        return out + significant(digits);
    }
    int decimals;
    const uint64_t digits = shortest(size, &decimals);
    const uint64_t part = whole ? digits - (uint64_t)whole * power_of_ten(decimals) : digits;
    return put_digits(out, part, decimals ? decimals : 1);
}

MAG_INLINE uint8_t *put_integer(uint8_t *out, int64_t value) {
    *out = '-';
    return put_whole(out + (value < 0), value < 0 ? 0 - (uint64_t)value : (uint64_t)value);
}

MAG_INLINE uint8_t *put_time(uint8_t *out, int64_t time_ns) {
    if (time_ns == INT64_MIN) return out;
    const int64_t day_ns = INT64_C(86400000000000), early = time_ns % day_ns < 0;
    const uint64_t within = (uint64_t)(time_ns % day_ns + early * day_ns);
    const uint32_t seconds = (uint32_t)(within / 1000000000);
    /* Counted from 1 March of the year 0, so that leap days come last. */
    const uint32_t days = (uint32_t)(time_ns / day_ns - early + 719468);
    const uint32_t century = (4 * days + 3) / 146097, in_century = (4 * days + 3) % 146097 | 3;
    const uint32_t in_year = in_century % 1461 / 4, month = (5 * in_year + 2) / 153;
    const uint32_t year = 100 * century + in_century / 1461 + (month >= 10);
    const uint32_t fields[7] = {year / 100,     year % 100,
                                (month + 2) % 12 + 1, in_year - (153 * month + 2) / 5 + 1,
                                seconds / 3600, seconds / 60 % 60,
                                seconds % 60};
    memcpy(out, "0000-00-00T00:00:00.", 20);
    for (size_t k = 0; k < 7; k++) {
        uint8_t *pair = k ? out + 3 * k - 1 : out;
        pair[0] = (uint8_t)('0' + fields[k] / 10), pair[1] = (uint8_t)('0' + fields[k] % 10);
    }
    *put_digits(out + 20, within % 1000000000, 9) = 'Z';
    return out + 30;
}

size_t mag_csv_rows(const mag_csv_column *columns, size_t count, size_t rows, uint8_t separator,
                    uint8_t *out) {
    uint8_t *at = out;
    for (size_t row = 0; row < rows; row++) {
        for (size_t k = 0; k < count; k++) {
            const int64_t *integers = (const int64_t *)columns[k].values + row;
            switch (columns[k].kind) {
            case MAG_CSV_FLOAT: at = put_float(at, ((const double *)columns[k].values)[row]); break;
            case MAG_CSV_INTEGER: at = put_integer(at, *integers); break;
            case MAG_CSV_TIME: at = put_time(at, *integers); break;
            default:
                memcpy(at, columns[k].text + integers[0], (size_t)(integers[1] - integers[0]));
                at += integers[1] - integers[0];
            }
            if (!at) return 0;
            *at++ = k + 1 < count ? separator : (uint8_t)'\n';
        }
    }
    return (size_t)(at - out);
}
