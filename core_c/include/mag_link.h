/* The link's frame: what both ends agree on. docs/link.md is the specification. */
#ifndef MAG_LINK_H
#define MAG_LINK_H

#include <stddef.h>
#include <stdint.h>

#define MAG_LINK_VERSION 1
#define MAG_LINK_SYNC_0 0xA7
#define MAG_LINK_SYNC_1 0x4D
#define MAG_LINK_PREFIX_SIZE 8 /* sync, version, kind, length and its complement */
#define MAG_LINK_HEADER_SIZE 28
#define MAG_LINK_CRC_SIZE 4
#define MAG_LINK_MAX_PAYLOAD 65535

typedef enum {
    MAG_KIND_COMMAND = 0x01,
    MAG_KIND_REPLY = 0x02,
    MAG_KIND_DESCRIPTION = 0x03,
    MAG_KIND_PPS = 0x04,
    MAG_KIND_TESSA = 0x10,
    MAG_KIND_GRADIOMETER = 0x11,
    MAG_KIND_TRANSMITTER = 0x12,
    MAG_KIND_RECEIVER = 0x13,
    MAG_KIND_TENSOR = 0x14,
    MAG_KIND_DIGITISER = 0x1F /* laid out as the board's description says */
} mag_link_kind;

typedef struct {
    uint8_t version;
    uint8_t kind;
    uint16_t length; /* of the payload, bytes */
    uint32_t serial; /* the device's; in a command, 0 addresses any device */
    uint32_t session; /* random, drawn by the sender each time it starts */
    uint32_t sequence;
    uint64_t ticks; /* device microseconds; in a command, the latest that the host has seen */
} mag_link_header;

typedef void (*mag_link_sink)(void *context, const uint8_t *bytes, size_t count);

/* Sends a frame of any length through a small buffer, so that no frame is ever held whole. */
typedef struct {
    mag_link_sink sink;
    void *context;
    uint32_t crc;
    size_t count;
    uint8_t chunk[96];
} mag_link_writer;

void mag_link_begin(mag_link_writer *writer, mag_link_sink sink, void *context,
                    const mag_link_header *header);
/* Appends the low `size` bytes of value (at most 4), least significant first. */
void mag_link_put(mag_link_writer *writer, uint32_t value, size_t size);
void mag_link_end(mag_link_writer *writer);

/* The size of the frame that these MAG_LINK_PREFIX_SIZE bytes begin, or 0 if they begin none. */
size_t mag_link_frame_size(const uint8_t *prefix, size_t max_payload);
mag_link_header mag_link_read_header(const uint8_t *frame);
uint32_t mag_link_read_u32(const uint8_t *bytes);

/* CRC-32 as zlib's, continued from `crc` (0 to begin), with a table of only 64 bytes. */
uint32_t mag_link_crc(uint32_t crc, const uint8_t *bytes, size_t count);

/* The next of a sequence of 32-bit numbers, for a board whose true entropy can only seed one. */
uint32_t mag_link_random(uint64_t *state);

#endif
