/* Frames of GNSS receivers and IMUs, found in a stream that mixes protocols; NMEA to numbers. */
#ifndef MAG_NAVIGATION_H
#define MAG_NAVIGATION_H

#include <stddef.h>
#include <stdint.h>

/* Protocols, as bits of mag_nav_scanner.protocols. */
#define MAG_NAV_NMEA 1
#define MAG_NAV_UBX 2
#define MAG_NAV_RTCM3 4
#define MAG_NAV_NOVATEL_BINARY 8
#define MAG_NAV_NOVATEL_SHORT 16
#define MAG_NAV_NOVATEL_ASCII 32
#define MAG_NAV_NOVATEL_TEXT 64 /* prompts, replies and abbreviated logs: they have no checksum */
#define MAG_NAV_UM7 128
#define MAG_NAV_VECTORNAV 256
#define MAG_NAV_SBF 512
#define MAG_NAV_UNICORE 1024      /* binary; its ASCII logs are framed as NovAtel's */
#define MAG_NAV_NMEA_BARE 2048    /* with MAG_NAV_NMEA: sentences that have no checksum */

/* No frame of any protocol is shorter, so n bytes hold at most n / MAG_NAV_SHORTEST frames. */
#define MAG_NAV_SHORTEST 3

typedef struct {
    int64_t start;     /* bytes from the start of the data */
    int32_t length;    /* bytes, from the sync to the checksum */
    uint16_t protocol; /* MAG_NAV_... */
    uint16_t id;       /* UBX class << 8 | id; RTCM type; NovAtel, Unicore or SBF id; UM7
                          address; VectorNav group bits; for a sentence or log, its name's length */
} mag_nav_frame;

/* Zero it, then set `protocols`, and `vectornav_sizes` if that protocol is on. */
typedef struct {
    uint32_t protocols;
    uint8_t vectornav_sizes[128]; /* bytes in the field of [16 * group + bit]; 0 if unknown */
    int32_t state;                /* private: whether the stream is in step */
    int32_t bare_share;           /* private: rises with each sentence that has no checksum */
    int32_t lacks_checksums;      /* 1 once more of those were skipped than damage explains */
    uint64_t bad_frames;
    uint64_t skipped_bytes;
} mag_nav_scanner;

/* Writes up to `capacity` frames with a good checksum and returns their number. The bytes from
 * *consumed on must be offered again with those that follow. With `last` set no more will come,
 * and an unfinished frame is given up. After any fault the search resumes at the next byte. */
size_t mag_nav_scan(mag_nav_scanner *scanner, const uint8_t *data, size_t n, int last,
                    mag_nav_frame *frames, size_t capacity, size_t *consumed);

/* Sentences that mag_nmea_read understands, as values of mag_gnss_report.message. */
#define MAG_NMEA_GGA 0
#define MAG_NMEA_RMC 1
#define MAG_NMEA_ZDA 2
#define MAG_NMEA_GST 3
#define MAG_NMEA_HDT 4
#define MAG_NMEA_THS 5
#define MAG_NMEA_VTG 6
#define MAG_NMEA_GNS 7
#define MAG_NMEA_GLL 8
#define MAG_NMEA_PASHR 21
#define MAG_NMEA_PTNL_AVR 22
#define MAG_NMEA_PSSN_HRP 23
#define MAG_NMEA_HPR 24
#define MAG_NMEA_PSAT_HPR 25
#define MAG_NMEA_PTNL_GGK 26
#define MAG_NMEA_PUBX_00 27
#define MAG_NMEA_DBT 28
#define MAG_NMEA_DPT 29

/* What speaks against a report, as values of mag_gnss_report.doubt. */
#define MAG_DOUBT_NONE 0
#define MAG_DOUBT_SIMULATED 1
#define MAG_DOUBT_GRID 2       /* a GGA whose position does not look like degrees */
#define MAG_DOUBT_UNMEASURED 3 /* a heading that was estimated or entered by hand */

/* What one message of any GNSS protocol says. What it does not say is -1 or NaN. */
typedef struct {
    int64_t end; /* the position just after its frame */
    int64_t message;
    int64_t valid;          /* 1 if the receiver stands by the message's main content, else 0 */
    int64_t doubt;          /* MAG_DOUBT_..., or a later stage's own number */
    int64_t is_position;    /* 1 if it is taken as the word on where the antenna is */
    int64_t time;           /* UTC, ns since 1970: worked out later from the next five */
    int64_t day;            /* UTC date, days since 1970 */
    int64_t time_of_day;    /* UTC, ns; 86400 s or more within a leap second */
    int64_t week;           /* GPS week */
    int64_t time_of_week;   /* GPS time, ns */
    int64_t leap_confirmed; /* 1 if the receiver has the leap seconds from satellites, 0 if not */
    int64_t quality;        /* on the scale of GGA */
    int64_t satellites;
    double latitude, longitude; /* degrees; of a GGA read as a grid, northing and easting in m */
    double height, altitude;    /* m above the ellipsoid, and above sea level */
    double hdop, pdop;
    double horizontal_accuracy, vertical_accuracy; /* m */
    double correction_age;                         /* s */
    double speed, course, climb;                   /* m/s, degrees from true north, m/s up */
    double heading, pitch, roll, heading_accuracy; /* degrees */
    double baseline, depth;                        /* m */
} mag_gnss_report;

/* Fills n reports that say nothing. */
void mag_gnss_blank(mag_gnss_report *reports, size_t n);

/* What GGA's latitude and longitude hold. A total station puts northing and easting there. */
#define MAG_GGA_UNSTATED 0 /* degrees, unless the sentence looks like a total station's */
#define MAG_GGA_DEGREES 1
#define MAG_GGA_GRID 2

typedef struct {
    int32_t coordinates; /* MAG_GGA_... */
    double grid_unit;    /* m; 0 for the unit of the sentence's height */
} mag_nmea_options;

/* Writes a report for each understood sentence among n frames of `data`, and returns their
 * number; `reports` has room for n. A field that is empty, malformed or out of range is absent. */
size_t mag_nmea_read(const uint8_t *data, const mag_nav_frame *frames, size_t n,
                     const mag_nmea_options *options, mag_gnss_report *reports);

/* A receiver may state an epoch's position in several messages. Each of full rank is taken; of
 * the others the fullest stands in, where its epoch has none of full rank. */
#define MAG_GNSS_FULL_RANK 100
#define MAG_GNSS_LENDS 1   /* it states the fix's status, by GPS time of week */
#define MAG_GNSS_BORROWS 2 /* it has a position and no status */

/* Zero it, then set `ranks` and `roles`, by message. */
typedef struct {
    uint8_t ranks[64]; /* 0 for a message without a position */
    uint8_t roles[64]; /* MAG_GNSS_LENDS, MAG_GNSS_BORROWS or 0 */
    size_t held;       /* the rest is private */
    int64_t strength, time_of_day;
    uint64_t seen;
    mag_gnss_report status, full;
} mag_gnss_chooser;

/* Sets `is_position`, and returns how many of the n reports are settled. The others must be
 * offered again, before those that follow. With `last` set all are settled. */
size_t mag_gnss_choose(mag_gnss_chooser *chooser, mag_gnss_report *reports, size_t n, int last);

#endif
