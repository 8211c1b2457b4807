#include <string.h>

#include "mag_checksum.h"
#include "mag_navigation.h"

/* A false length delays the frames behind it until that many bytes have come, so each is capped
 * just above real use. */
#define LONGEST_SENTENCE 1024
#define LONGEST_UBX 8192 /* RXM-RAWX with 255 measurements */
#define LONGEST_SBF 16384
#define LONGEST_NOVATEL 32768
#define LONGEST_NOVATEL_ASCII 65536
#define LONGEST_EPOCH_MESSAGE 255 /* position, velocity, heading and time */

/* Checksums count as missing when, for three sentences or more, over one in twenty lacks it. */
#define BARE_WEIGHT 20
#define BARE_LIMIT 45

/* A matcher looks at the n bytes from a sync byte on, and returns the frame's length or these. */
enum { NO_FRAME = 0, UNFINISHED = -1, DAMAGED = -2, BARE = -3 };
enum { SEARCHING, IN_STEP, CUT_SHORT };

static int printable(uint8_t c) { return c >= 0x20 && c < 0x7F; }
static int digit(uint8_t c) { return c >= '0' && c <= '9'; }
static int in_name(uint8_t c) { return (c >= 'A' && c <= 'Z') || digit(c) || c == '_'; }
static uint32_t little16(const uint8_t *p) { return p[0] | (uint32_t)p[1] << 8; }
static uint32_t big16(const uint8_t *p) { return (uint32_t)p[0] << 8 | p[1]; }

static int hex_digit(uint8_t c)
{
    if (digit(c)) return c - '0';
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'f' ? (c | 0x20) - 'a' + 10 : -1;
}

typedef struct {
    uint32_t value;
    size_t digits;
    int missing; /* the line ended without a star */
} hex_sum;

/* The length of a line that has a name, fields, and perhaps a star and a checksum in hex. */
static int checked_line(const uint8_t *p, size_t n, size_t longest, mag_nav_frame *frame,
                        hex_sum *sum)
{
    size_t i = 1;
    while (i < n && i < 32 && in_name(p[i])) i++;
    if (i == n) return UNFINISHED;
    if (i < 4 || (p[i] != ',' && p[i] != '*')) return NO_FRAME;
    frame->id = (uint16_t)(i - 1);
    while (i < n && i < longest && p[i] != '*' && p[i] != '$' && printable(p[i])) i++;
    if (i == n) return UNFINISHED;
    if ((sum->missing = p[i] == '\r' || p[i] == '\n')) return (int)i;
    if (p[i++] != '*') return NO_FRAME;
    for (; i < n && sum->digits < 8 && hex_digit(p[i]) >= 0; i++, sum->digits++)
        sum->value = sum->value << 4 | (uint32_t)hex_digit(p[i]);
    return (int)i;
}

static int match_nmea(const mag_nav_scanner *scanner, const uint8_t *p, size_t n, int last,
                      mag_nav_frame *frame)
{
    hex_sum sum = {0, 0, 0};
    const int length = checked_line(p, n, LONGEST_SENTENCE, frame, &sum);
    if (length <= 0) return length;
    if (sum.missing) {
        frame->protocol = MAG_NAV_NMEA_BARE;
        return p[0] != '$' ? NO_FRAME : scanner->protocols & MAG_NAV_NMEA_BARE ? length : BARE;
    }
    if ((size_t)length == n && (!last || sum.digits < 2)) return UNFINISHED;
    /* One flipped bit makes a star of a decimal point; the line then goes on. */
    if ((size_t)length < n && p[length] == ',') return NO_FRAME;
    const size_t covered = (size_t)length - sum.digits - 2;
    if (sum.digits == 4 && scanner->protocols & MAG_NAV_VECTORNAV)
        return mag_crc16_xmodem(p + 1, covered) == sum.value ? length : DAMAGED;
    return sum.digits == 2 && mag_xor8(p + 1, covered) == sum.value ? length : DAMAGED;
}

static int match_novatel_ascii(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    hex_sum sum = {0, 0, 0};
    const int length = checked_line(p, n, LONGEST_NOVATEL_ASCII, frame, &sum);
    if (length <= 0) return length;
    if (sum.missing) return NO_FRAME;
    if (sum.digits < 8) return (size_t)length == n ? UNFINISHED : DAMAGED;
    return mag_crc32_novatel(p + 1, (size_t)length - 10) == sum.value ? length : DAMAGED;
}

/* Having no checksum, neither of the next two may contain the start of another frame. */
static int match_novatel_line(const uint8_t *p, size_t n)
{
    size_t i = 1;
    while (i < n && i < LONGEST_SENTENCE && printable(p[i]) && p[i] != '$' && p[i] != '#') i++;
    if (i == n) return UNFINISHED;
    return i >= MAG_NAV_SHORTEST && (p[i] == '\r' || p[i] == '\n') ? (int)i : NO_FRAME;
}

static int match_novatel_prompt(const uint8_t *p, size_t n)
{
    size_t i = 1;
    while (i < n && i < 12 && in_name(p[i])) i++;
    if (i == n) return UNFINISHED;
    return i > 3 && p[i] == ']' ? (int)i + 1 : NO_FRAME;
}

static size_t longest_ubx(uint32_t id)
{
    const int small = (id >= 0x0101 && id <= 0x0121) || id == 0x013C || id == 0x0161 ||
                      id == 0x0D01 || id >> 8 == 0x05 || id >> 8 == 0x28;
    return small ? LONGEST_EPOCH_MESSAGE : LONGEST_UBX;
}

static int match_ubx(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if (n > 1 && p[1] != 0x62) return NO_FRAME;
    if (n < 6) return UNFINISHED;
    const size_t payload = little16(p + 4);
    frame->id = (uint16_t)big16(p + 2);
    if (payload > longest_ubx(frame->id)) return DAMAGED;
    if (n < payload + 8) return UNFINISHED;
    const int good = mag_ubx_checksum(p + 2, payload + 4) == little16(p + payload + 6);
    return good ? (int)payload + 8 : DAMAGED;
}

static size_t longest_novatel(uint32_t id)
{
    const int small = id == 42 || id == 99 || id == 101 || id == 971 || id == 972 || id == 1335 ||
                      id == 2042 || id == 2118;
    return small ? LONGEST_EPOCH_MESSAGE : LONGEST_NOVATEL;
}

static int match_novatel_binary(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if ((n > 1 && p[1] != 0x44) || (n > 2 && p[2] != 0x12 && p[2] != 0x13)) return NO_FRAME;
    if (n < 12) return UNFINISHED;
    const int short_header = p[2] == 0x13;
    const size_t header = short_header ? 12 : p[3], body = short_header ? p[3] : little16(p + 8);
    const size_t length = header + body + 4;
    frame->id = (uint16_t)little16(p + 4);
    if (short_header) frame->protocol = MAG_NAV_NOVATEL_SHORT;
    if ((!short_header && header < 28) || body > longest_novatel(frame->id)) return DAMAGED;
    if (n < length) return UNFINISHED;
    return mag_crc32_novatel(p, length) == 0 ? (int)length : DAMAGED;
}

static int match_unicore(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if (p[1] != 0x44) return NO_FRAME;
    if (n < 8) return UNFINISHED;
    const size_t body = little16(p + 6), length = 24 + body + 4;
    frame->id = (uint16_t)little16(p + 4);
    if (body > longest_novatel(frame->id)) return DAMAGED;
    if (n < length) return UNFINISHED;
    return mag_crc32_novatel(p, length) == 0 ? (int)length : DAMAGED;
}

static int match_sbf(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if (n < 8) return UNFINISHED;
    const size_t length = little16(p + 6);
    const uint32_t id = little16(p + 4) & 0x1FFF; /* the other bits are its revision */
    const int small = id == 4006 || id == 4007 || id == 5938;
    frame->id = (uint16_t)id;
    if (length < 8 || length % 4 || length > (small ? LONGEST_EPOCH_MESSAGE : LONGEST_SBF))
        return NO_FRAME;
    if (n < length) return UNFINISHED;
    return mag_crc16_xmodem(p + 4, length - 4) == little16(p + 2) ? (int)length : DAMAGED;
}

/* The sync of the next two is so common in data that a bad checksum proves no damage. */
static int match_rtcm(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if (n > 1 && p[1] > 3) return NO_FRAME;
    if (n < 3 || n < big16(p + 1) + 6) return UNFINISHED;
    const size_t length = big16(p + 1) + 6;
    if (length >= 8) frame->id = (uint16_t)(big16(p + 3) >> 4);
    return mag_crc24q(p, length) == 0 ? (int)length : NO_FRAME;
}

static int match_vectornav(const uint8_t *sizes, const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if (n < 2) return UNFINISHED;
    size_t header = 2, payload = 0;
    frame->id = p[1];
    for (int group = 0; group < 8; group++) {
        if (!(p[1] >> group & 1)) continue;
        if (n < header + 2) return UNFINISHED;
        const uint32_t mask = little16(p + header);
        header += 2;
        for (int bit = 0; bit < 16; bit++) {
            if (!(mask >> bit & 1)) continue;
            if (!sizes[16 * group + bit]) return NO_FRAME;
            payload += sizes[16 * group + bit];
        }
    }
    const size_t length = header + payload + 2;
    if (!payload) return NO_FRAME;
    if (n < length) return UNFINISHED;
    return mag_crc16_xmodem(p + 1, length - 1) == 0 ? (int)length : NO_FRAME;
}

static int match_um7(const uint8_t *p, size_t n, mag_nav_frame *frame)
{
    if (memcmp(p, "snp", n < 3 ? n : 3) != 0) return NO_FRAME;
    if (n < 5) return UNFINISHED;
    const size_t registers = !(p[3] & 0x80) ? 0 : p[3] & 0x40 ? p[3] >> 2 & 15 : 1;
    const size_t covered = 5 + 4 * registers;
    frame->id = p[4];
    if (n < covered + 2) return UNFINISHED;
    return mag_sum16(p, covered) == big16(p + covered) ? (int)covered + 2 : DAMAGED;
}

static int enabled(const mag_nav_scanner *scanner, uint16_t protocol, mag_nav_frame *frame)
{
    frame->protocol = protocol;
    frame->id = 0;
    return (scanner->protocols & protocol) != 0;
}

static int match(const mag_nav_scanner *s, const uint8_t *p, size_t n, int last, mag_nav_frame *f)
{
    switch (p[0]) {
    case '$':
        if (enabled(s, MAG_NAV_SBF, f) && (n < 2 || p[1] == '@')) return match_sbf(p, n, f);
        return enabled(s, MAG_NAV_NMEA, f) ? match_nmea(s, p, n, last, f) : NO_FRAME;
    case '!': return enabled(s, MAG_NAV_NMEA, f) ? match_nmea(s, p, n, last, f) : NO_FRAME;
    case '#': return enabled(s, MAG_NAV_NOVATEL_ASCII, f) ? match_novatel_ascii(p, n, f) : NO_FRAME;
    case '<': return enabled(s, MAG_NAV_NOVATEL_TEXT, f) ? match_novatel_line(p, n) : NO_FRAME;
    case '[': return enabled(s, MAG_NAV_NOVATEL_TEXT, f) ? match_novatel_prompt(p, n) : NO_FRAME;
    case 's': return enabled(s, MAG_NAV_UM7, f) ? match_um7(p, n, f) : NO_FRAME;
    case 0xB5: return enabled(s, MAG_NAV_UBX, f) ? match_ubx(p, n, f) : NO_FRAME;
    case 0xD3: return enabled(s, MAG_NAV_RTCM3, f) ? match_rtcm(p, n, f) : NO_FRAME;
    case 0xAA:
        if (enabled(s, MAG_NAV_UNICORE, f) && (n < 3 || p[2] == 0xB5))
            return n < 3 ? UNFINISHED : match_unicore(p, n, f);
        return enabled(s, MAG_NAV_NOVATEL_BINARY, f) ? match_novatel_binary(p, n, f) : NO_FRAME;
    case 0xFA:
        return enabled(s, MAG_NAV_VECTORNAV, f) ? match_vectornav(s->vectornav_sizes, p, n, f)
                                                : NO_FRAME;
    default: return NO_FRAME;
    }
}

/* Whatever breaks the step is one bad frame, as is each further failed checksum in that gap. */
static void skip(mag_nav_scanner *scanner, uint8_t byte, int verdict)
{
    if (scanner->state == IN_STEP && (byte == '\r' || byte == '\n')) return;
    scanner->skipped_bytes++;
    if (verdict == BARE && !scanner->lacks_checksums)
        scanner->lacks_checksums = (scanner->bare_share += BARE_WEIGHT) > BARE_LIMIT;
    if (verdict == UNFINISHED) {
        if (scanner->state == IN_STEP) scanner->state = CUT_SHORT;
    } else if (scanner->state == IN_STEP || verdict == DAMAGED) {
        scanner->bad_frames++;
        scanner->state = SEARCHING;
    }
}

size_t mag_nav_scan(mag_nav_scanner *scanner, const uint8_t *data, size_t n, int last,
                    mag_nav_frame *frames, size_t capacity, size_t *consumed)
{
    size_t at = 0, count = 0;
    while (at < n) {
        mag_nav_frame frame = {0};
        const int length = match(scanner, data + at, n - at, last, &frame);
        if ((length == UNFINISHED && !last) || (length > 0 && count == capacity)) break;
        if (length <= 0) {
            skip(scanner, data[at++], length);
            continue;
        }
        /* A frame that the end of the input cut off is not damage, unless another follows it. */
        if (scanner->state == CUT_SHORT) scanner->bad_frames++;
        if (frame.protocol != MAG_NAV_NOVATEL_TEXT || scanner->state == CUT_SHORT)
            scanner->state = IN_STEP;
        if (scanner->bare_share) scanner->bare_share--;
        frame.start = (int64_t)at;
        frame.length = length;
        frames[count++] = frame;
        at += (size_t)length;
    }
    *consumed = at;
    return count;
}
