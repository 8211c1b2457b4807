/* The device's end of the link: commands, self-description and sample packing.
 * No heap, no operating system and no floating point. The caller owns every struct, and calls
 * these functions from one context only (not from an interrupt as well as the main loop). */
#ifndef MAG_LINK_DEVICE_H
#define MAG_LINK_DEVICE_H

#include "mag_link.h"

#define MAG_MAX_SETTINGS 12
#define MAG_COMMAND_CAPACITY 81 /* a frame with an opcode and MAG_MAX_SETTINGS arguments */
#define MAG_DESCRIPTION_INTERVAL_US 2000000

typedef enum {
    MAG_OP_DESCRIBE = 0x01,
    MAG_OP_CONFIGURE = 0x02,
    MAG_OP_CHALLENGE = 0x10,
    MAG_OP_ARM = 0x11,
    MAG_OP_DISARM = 0x12,
    MAG_OP_HEARTBEAT = 0x13,
    MAG_OP_CLEAR = 0x14
} mag_opcode;

typedef enum {
    MAG_DONE = 0,
    MAG_UNKNOWN_COMMAND = 1,
    MAG_MALFORMED = 2,
    MAG_BAD_SETTING = 3, /* the reply's value is the setting's index */
    MAG_STALE = 4,
    MAG_ARMED = 5,
    MAG_NOT_ARMED = 6,
    MAG_BAD_CHALLENGE = 7,
    MAG_FAULTED = 8 /* the reply's value holds the faults */
} mag_status;

/* The low four bits are the size in bytes. */
typedef enum {
    MAG_U8 = 0x01,
    MAG_U16 = 0x02,
    MAG_U32 = 0x04,
    MAG_I8 = 0x81,
    MAG_I16 = 0x82,
    MAG_I32 = 0x84
} mag_field_type;

/* `count` integers in a sample, each worth 10^exponent of `unit`.
 * A count of 0, in the last field only, means as many as the sample has left. */
typedef struct {
    const char *name;
    const char *unit;
    uint8_t type;
    uint8_t count;
    int8_t exponent;
} mag_field;

typedef struct {
    const char *name;
    uint32_t minimum;
    uint32_t maximum;
    uint32_t initial;
} mag_setting;

typedef struct {
    const char *name;
    uint8_t kind; /* of its sample frames */
    const mag_field *fields;
    uint8_t field_count;
    const mag_setting *settings;
    uint8_t setting_count; /* at most MAG_MAX_SETTINGS */
} mag_instrument;

/* What every board provides. */
typedef struct {
    void *context;
    /* Microseconds since boot; never goes back. */
    uint64_t (*ticks)(void *context);
    /* Queues bytes for the host. Must not wait: drop what does not fit. */
    mag_link_sink write;
    /* 32 bits that differ from call to call and from boot to boot. */
    uint32_t (*entropy)(void *context);
} mag_board;

typedef struct {
    uint8_t opcode;
    uint32_t session;
    uint64_t seen_ticks;
    size_t count;
    uint32_t arguments[MAG_MAX_SETTINGS];
} mag_command;

typedef struct {
    uint8_t status;
    uint32_t value;
} mag_reply;

/* Carries out an instrument's own commands. It is also shown MAG_OP_CONFIGURE, once the values
 * are known to be in range, and vetoes it by any status but MAG_DONE. */
typedef mag_reply (*mag_handler)(void *owner, const mag_command *command);

typedef struct {
    mag_board board;
    const mag_instrument *instrument;
    mag_handler handler; /* optional; set it, and its owner, after mag_device_init */
    void *owner;
    uint32_t settings[MAG_MAX_SETTINGS]; /* in the order of the instrument's table */
    uint32_t serial;
    uint32_t session;
    uint32_t samples_sent;
    uint32_t messages_sent;
    uint64_t last_description;
    uint32_t last_session; /* the last command carried out, and its answer */
    uint32_t last_sequence;
    mag_reply last_reply;
    size_t received_count;
    uint8_t received[MAG_COMMAND_CAPACITY];
} mag_device;

void mag_device_init(mag_device *device, const mag_board *board, const mag_instrument *instrument,
                     uint32_t serial);
/* Takes bytes from the host, in pieces of any size, and answers the commands in them. */
void mag_device_receive(mag_device *device, const uint8_t *bytes, size_t count);
/* Sends the description when it is due. Call it from the main loop. */
void mag_device_poll(mag_device *device);
/* Sends one sample taken at `ticks`: every value of every field, in order. A value too large
 * for a narrow field saturates. Returns 0, or -1 if `count` does not suit the fields. */
int mag_device_sample(mag_device *device, uint64_t ticks, const int32_t *values, size_t count);
/* Reports that the GNSS receiver's pulse per second came at `ticks`. */
void mag_device_pps(mag_device *device, uint64_t ticks);

/* The instruments that the host has drivers for. The first setting of the two digitisers is the
 * sample rate in millihertz. */
extern const mag_instrument mag_tessa;
extern const mag_instrument mag_gradiometer;
extern const mag_instrument mag_tensor_gradiometer;
extern const mag_instrument mag_tem_receiver;

#endif
