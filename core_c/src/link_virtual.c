#include "mag_link_virtual.h"

#include <math.h>
#include <string.h>

#define MESSAGE_ROOM 2048 /* more than one poll can send */
#define MAX_MILLIAMPS 12000
#define MAX_CENTIDEGREES 8000
#define MAX_DUTY_PERMILLE 600
#define DUTY_ALLOWANCE_US 200000
#define OPEN_CIRCUIT_MILLIVOLTS 25200
#define BATTERY_OHMS 0.05
#define DEGREES_PER_AMP_SQUARED 0.4 /* 20 degrees at 10 A and half duty */
#define THERMAL_TIME_CONSTANT_US 120e6

static uint64_t board_ticks(void *context)
{
    return ((mag_virtual_board *)context)->ticks;
}

static void board_write(void *context, const uint8_t *bytes, size_t count)
{
    mag_virtual_board *board = context;
    if (count <= board->output_capacity - board->output_count) {
        memcpy(board->output + board->output_count, bytes, count);
        board->output_count += count;
    }
}

static uint32_t board_entropy(void *context)
{
    return mag_link_random(&((mag_virtual_board *)context)->random_state);
}

static int32_t to_int32(double value)
{
    return (int32_t)lround(fmax(fmin(value, 2e9), -2e9));
}

int32_t mag_virtual_milliamps(const mag_virtual_board *board)
{
    return board->powered ? to_int32(board->driven_milliamps * board->current_gain) : 0;
}

static void stage_power(void *context, int on)
{
    ((mag_virtual_board *)context)->powered = on;
}

static void stage_drive(void *context, int loop, int32_t milliamps)
{
    mag_virtual_board *board = context;
    (void)loop;
    if (milliamps != 0 || !board->bridge_stuck) {
        board->driven_milliamps = milliamps;
    }
}

static mag_stage_reading stage_measure(void *context)
{
    const mag_virtual_board *board = context;
    const int32_t milliamps = mag_virtual_milliamps(board);
    return (mag_stage_reading){
        milliamps,
        to_int32(OPEN_CIRCUIT_MILLIVOLTS - BATTERY_OHMS * fabs((double)milliamps)),
        to_int32(100 * (board->air_temperature + board->heating)),
    };
}

int mag_virtual_boot(mag_virtual_board *board, int kind, uint32_t serial, uint64_t seed,
                     uint64_t ticks)
{
    const mag_instrument *const digitisers[] = {
        &mag_tessa, &mag_gradiometer, &mag_tensor_gradiometer, &mag_tem_receiver,
    };
    const mag_board functions = {board, board_ticks, board_write, board_entropy};
    const mag_stage stage = {
        board,         stage_power,      stage_drive,       stage_measure,
        MAX_MILLIAMPS, MAX_CENTIDEGREES, MAX_DUTY_PERMILLE, DUTY_ALLOWANCE_US,
    };
    memset(board, 0, sizeof *board);
    board->ticks = ticks;
    board->random_state = seed;
    board->air_temperature = 20;
    board->current_gain = 1;
    board->is_transmitter = kind == MAG_KIND_TRANSMITTER;
    if (board->is_transmitter) {
        mag_transmitter_init(&board->transmitter, &functions, &stage, serial);
        return 0;
    }
    for (size_t i = 0; i < sizeof digitisers / sizeof *digitisers; i++) {
        if (digitisers[i]->kind == kind) {
            mag_device_init(&board->transmitter.device, &functions, digitisers[i], serial);
            return 0;
        }
    }
    return -1;
}

static void pass_time(mag_virtual_board *board, uint64_t ticks)
{
    const uint64_t elapsed = ticks - board->ticks;
    const double milliamps = fabs((double)mag_virtual_milliamps(board));
    const double settled = DEGREES_PER_AMP_SQUARED * 1e-6 * milliamps * milliamps;
    board->heating += (settled - board->heating) * (double)elapsed / THERMAL_TIME_CONSTANT_US;
    board->charge += (uint64_t)milliamps * elapsed;
    board->ticks = ticks;
}

static int has_room(const mag_virtual_board *board, size_t count)
{
    return board->output_capacity - board->output_count >= count;
}

void mag_virtual_run(mag_virtual_board *board, uint64_t ticks)
{
    if (ticks < board->ticks || !has_room(board, MESSAGE_ROOM)) {
        return;
    }
    if (!board->is_transmitter) {
        board->ticks = ticks;
        mag_device_poll(&board->transmitter.device);
        return;
    }
    /* A command may have come since the last poll, and moved the next deadline. */
    uint64_t next_poll = mag_transmitter_poll(&board->transmitter);
    while (next_poll <= ticks) {
        if (!has_room(board, MESSAGE_ROOM)) {
            return;
        }
        pass_time(board, next_poll);
        next_poll = mag_transmitter_poll(&board->transmitter);
    }
    pass_time(board, ticks);
}

int64_t mag_virtual_samples(mag_virtual_board *board, const int64_t *ticks, const int32_t *values,
                            size_t rows, size_t width)
{
    size_t row = 0;
    for (; row < rows && has_room(board, MESSAGE_ROOM + sizeof *values * width); row++) {
        const uint64_t sampled = (uint64_t)ticks[row];
        mag_virtual_run(board, sampled);
        if (mag_device_sample(&board->transmitter.device, sampled, values + row * width, width)) {
            return -1;
        }
    }
    return (int64_t)row;
}
