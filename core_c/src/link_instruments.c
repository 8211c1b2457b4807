/* What each instrument sends and can be set to. The host refuses a device whose tables, as its
 * description gives them, differ from the host's own layouts. */
#include "mag_link_device.h"

#define COUNTED(table) table, sizeof table / sizeof *table

static const mag_field tessa_fields[] = {
    {"analog", "V", MAG_I32, 12, -6},
    {"bin", "", MAG_I16, 12, 0},
    {"bin_size", "V", MAG_U32, 12, -6},
    {"temperature", "degC", MAG_I16, 4, -2},
    {"air_temperature", "degC", MAG_I16, 1, -2},
    {"electronics_temperature", "degC", MAG_I16, 1, -2},
    {"pitch", "deg", MAG_I32, 1, -3},
    {"roll", "deg", MAG_I32, 1, -3},
};
static const mag_setting tessa_settings[] = {{"rate_millihertz", 100, 200000, 5000}};
const mag_instrument mag_tessa = {
    "tessa", MAG_KIND_TESSA, COUNTED(tessa_fields), COUNTED(tessa_settings),
};

static const mag_field gradiometer_fields[] = {
    {"field", "nT", MAG_I32, 6, -3},
    {"temperature", "degC", MAG_I16, 2, -2},
    {"electronics_temperature", "degC", MAG_I16, 1, -2},
    {"supply", "V", MAG_U16, 1, -3},
    {"overload", "", MAG_U8, 1, 0},
    {"reserved", "", MAG_U32, 4, 0},
};
static const mag_setting gradiometer_settings[] = {{"rate_millihertz", 1000, 230000, 230000}};
const mag_instrument mag_gradiometer = {
    "gradiometer", MAG_KIND_GRADIOMETER, COUNTED(gradiometer_fields), COUNTED(gradiometer_settings),
};

static const mag_field tensor_fields[] = {
    {"field", "nT", MAG_I32, 3, -3},
    {"gradient", "nT/m", MAG_I32, 6, -6},
    {"overload", "", MAG_U8, 1, 0},
};
static const mag_setting tensor_settings[] = {{"rate_millihertz", 1000, 250000, 200000}};
const mag_instrument mag_tensor_gradiometer = {
    "tensor", MAG_KIND_TENSOR, COUNTED(tensor_fields), COUNTED(tensor_settings),
};

static const mag_field receiver_fields[] = {
    {"cubes", "", MAG_U8, 1, 0},
    {"loop", "", MAG_U8, 1, 0},
    {"polarity", "", MAG_I16, 1, 0},
    {"sounding", "", MAG_U32, 1, 0},
    {"pulse", "", MAG_U16, 1, 0},
    {"pulses", "", MAG_U16, 1, 0},
    {"current", "A", MAG_I32, 1, -3},
    {"on_time", "s", MAG_U32, 1, -6},
    {"half_period", "s", MAG_U32, 1, -6},
    {"delay", "s", MAG_U32, 1, -9},
    {"interval", "s", MAG_U32, 1, -9},
    {"volts", "V", MAG_I32, 0, -8},
};
static const mag_setting receiver_settings[] = {
    {"samples", 1, 5000, 100},
    {"interval_ns", 1000, 1000000, 40000},
    {"delay_ns", 0, 10000000, 40000},
};
const mag_instrument mag_tem_receiver = {
    "tem_receiver", MAG_KIND_RECEIVER, COUNTED(receiver_fields), COUNTED(receiver_settings),
};
