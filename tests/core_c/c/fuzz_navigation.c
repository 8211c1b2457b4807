/* Damaged streams of every GNSS and IMU protocol. Beyond staying in bounds, the scanner must find
 * the same frames and count the same faults however the stream is split. */
#include <string.h>

#include "fuzz.h"
#include "mag_checksum.h"
#include "mag_navigation.h"

#define PIECES 12
#define LONGEST_PIECE 400
#define PICK(table) table[random_below(sizeof table / sizeof *table)]

static size_t put_sum(uint8_t *to, uint32_t sum, size_t width, int big_endian) {
    for (size_t i = 0; i < width; i++) to[big_endian ? width - 1 - i : i] = (uint8_t)(sum >> 8 * i);
    return width;
}

static size_t put_line(uint8_t *p) {
    static const char *const names[] = {"$GPGGA", "$GNRMC", "$GPZDA", "$GPGST", "$HEHDT", "$GPVTG",
                                        "$GNGNS", "$GPGLL", "$ABC",   "#TIMEA", "<OK",    "[COM1]",
                                        "$PASHR", "$GNHPR", "$SDDBT", "$SDDPT", "!AIVDM", "$PUBX,00",
                                        "$PTNL,AVR", "$PTNL,GGK", "$PSSN,HRP", "$PSAT,HPR"};
    static const char *const words[] = {"",  "235960.5", "5600.12", "N",    "W",   "A", "290224",
                                        "4", "-",        "12",      "2024", "1.2.3", "T", "S", "F", "EHT1", "G3",
                                        "99999999999999999999"};
    char *text = (char *)p;
    size_t n = (size_t)sprintf(text, "%s", PICK(names));
    for (size_t i = random_below(17); i > 0; i--) n += (size_t)sprintf(text + n, ",%s", PICK(words));
    if (!random_below(8)) return n + (size_t)sprintf(text + n, "\r\n");
    const int novatel = p[0] == '#';
    const unsigned sum = novatel ? mag_crc32_novatel(p + 1, n - 1) : mag_xor8(p + 1, n - 1);
    return n + (size_t)sprintf(text + n, "*%0*X\r\n", novatel ? 8 : 2, sum);
}

/* `p` holds random bytes, which become the payload. */
static size_t put_frame(uint8_t *p) {
    const size_t size = random_below(60);
    size_t n;
    switch (random_below(12)) {
    case 0:
        memcpy(p, "\xB5\x62", 2), put_sum(p + 4, (uint32_t)size, 2, 0), n = 6 + size;
        return n + put_sum(p + n, mag_ubx_checksum(p + 2, n - 2), 2, 0);
    case 1:
        p[0] = 0xD3, put_sum(p + 1, (uint32_t)size, 2, 1), n = 3 + size;
        return n + put_sum(p + n, mag_crc24q(p, n), 3, 1);
    case 2:
        memcpy(p, "\xAA\x44\x12\x1C", 4), put_sum(p + 8, (uint32_t)size, 2, 0), n = 28 + size;
        return n + put_sum(p + n, mag_crc32_novatel(p, n), 4, 0);
    case 3:
        memcpy(p, "snp", 3), p[3] = (uint8_t)(0xC0 | size / 4 << 2), n = 5 + size / 4 * 4;
        return n + put_sum(p + n, mag_sum16(p, n), 2, 1);
    case 4:
        memcpy(p, "\xFA\x01\x03\x00", 4), n = 12;
        return n + put_sum(p + n, mag_crc16_xmodem(p + 1, n - 1), 2, 1);
    case 5:
        memcpy(p, "\xAA\x44\xB5", 3), put_sum(p + 6, (uint32_t)size, 2, 0), n = 24 + size;
        return n + put_sum(p + n, mag_crc32_novatel(p, n), 4, 0);
    case 6:
        memcpy(p, "$@", 2), n = 8 + size / 4 * 4, put_sum(p + 6, (uint32_t)n, 2, 0);
        put_sum(p + 2, mag_crc16_xmodem(p + 4, n - 4), 2, 0);
        return n;
    default: return put_line(p);
    }
}

/* Reads the sentences and chooses among their positions, with any options and ranks. */
static void read_sentences(const uint8_t *data, const mag_nav_frame *frames, size_t count) {
    const mag_nmea_options options = {(int32_t)random_below(3), (double)random_below(2)};
    mag_gnss_report *reports = allocate(count, sizeof *reports);
    const size_t n = mag_nmea_read(data, frames, count, &options, reports);
    mag_gnss_chooser chooser = {0};
    for (size_t i = 0; i < n; i++) {
        assert(options.coordinates == MAG_GGA_GRID ||
               (!(fabs(reports[i].latitude) > 90) && !(fabs(reports[i].longitude) > 180)));
        chooser.ranks[reports[i].message] = (uint8_t)(random_below(3) * MAG_GNSS_FULL_RANK / 2);
        chooser.roles[reports[i].message] = (uint8_t)random_below(3);
    }
    const size_t settled = mag_gnss_choose(&chooser, reports, n / 2, 0);
    assert(settled <= n / 2);
    assert(mag_gnss_choose(&chooser, reports + settled, n - settled, 1) == n - settled);
    free(reports);
}

/* Scans an exact copy of data[from, to), appends its frames, and returns where to go on. */
static size_t scan(mag_nav_scanner *scanner, const uint8_t *stream, size_t from, size_t to,
                   int last, mag_nav_frame *all, size_t *total) {
    const size_t size = to - from, room = size / MAG_NAV_SHORTEST;
    uint8_t *data = memcpy(allocate(size, 1), stream + from, size);
    mag_nav_frame *frames = allocate(room, sizeof *frames);
    size_t consumed;
    const size_t count = mag_nav_scan(scanner, data, size, last, frames, room, &consumed);
    read_sentences(data, frames, count);
    for (size_t i = 0; i < count; i++) {
        assert((size_t)(frames[i].start + frames[i].length) <= consumed);
        frames[i].start += (int64_t)from;
        all[(*total)++] = frames[i];
    }
    assert(last ? consumed == size : consumed <= size);
    free(data), free(frames);
    return from + consumed;
}

static void trial(void) {
    static uint8_t stream[PIECES * LONGEST_PIECE];
    static mag_nav_frame at_once[sizeof stream], in_pieces[sizeof stream];
    size_t size = 0, found = 0, found_in_pieces = 0;
    for (size_t pieces = random_below(PIECES); pieces > 0; pieces--) {
        for (size_t i = 0; i < 100; i++) stream[size + i] = (uint8_t)random_bits();
        const size_t length = put_frame(stream + size);
        if (!random_below(4)) stream[size + random_below(length)] ^= (uint8_t)(1 << random_below(8));
        size += random_below(5) ? length : random_below(length);
    }
    mag_nav_scanner first = {0}, second;
    first.protocols = random_below(2) ? 4095 : (uint32_t)random_below(4096);
    memset(first.vectornav_sizes, 4, 40);
    second = first;
    scan(&first, stream, 0, size, 1, at_once, &found);
    size_t from = 0;
    for (size_t to = 0; to < size; to += 1 + random_below(40))
        from = scan(&second, stream, from, to, 0, in_pieces, &found_in_pieces);
    scan(&second, stream, from, size, 1, in_pieces, &found_in_pieces);
    assert(found == found_in_pieces && !memcmp(at_once, in_pieces, found * sizeof *at_once));
    assert(first.bad_frames == second.bad_frames && first.skipped_bytes == second.skipped_bytes);
    assert(first.lacks_checksums == second.lacks_checksums);
}

int main(int argc, char **argv) { return fuzz(argc, argv, trial); }
