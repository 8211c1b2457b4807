#include <math.h>
#include <string.h>

#include "mag_navigation.h"

#define MAX_FIELDS 18
#define FOOT 0.3048            /* m */
#define KNOT (1852.0 / 3600.0) /* m/s */
#define SECOND 1000000000LL    /* ns */

enum { SIMULATED = 8 };

typedef struct {
    const uint8_t *text;
    size_t length;
} field;

/* Fields after the address; those that the sentence lacks are empty. */
static void split(const uint8_t *text, const uint8_t *end, field *fields)
{
    for (int i = 0; i < MAX_FIELDS; i++) {
        const uint8_t *stop = text;
        while (stop < end && *stop != ',') stop++;
        fields[i].text = text;
        fields[i].length = (size_t)(stop - text);
        text = stop < end ? stop + 1 : end;
    }
}

/* Not strtod, which follows the locale and accepts exponents, hex and "inf". */
static double number(field f)
{
    double digits = 0.0, scale = 1.0;
    int point = 0, count = 0;
    const int negative = f.length > 0 && f.text[0] == '-';
    for (size_t i = negative || (f.length > 0 && f.text[0] == '+'); i < f.length; i++) {
        if (f.text[i] == '.' && !point) {
            point = 1;
        } else if (f.text[i] >= '0' && f.text[i] <= '9' && ++count <= 30) {
            digits = 10.0 * digits + (f.text[i] - '0');
            if (point) scale *= 10.0;
        } else {
            return NAN;
        }
    }
    return count ? (negative ? -digits : digits) / scale : NAN;
}

static double within(field f, double low, double high)
{
    const double value = number(f);
    return value >= low && value <= high ? value : NAN;
}

static int64_t whole(field f, double low, double high)
{
    const double value = within(f, low, high);
    return value == floor(value) ? (int64_t)value : -1;
}

static int letter(field f) { return f.length == 1 ? f.text[0] : 0; }

/* GGA's quality for a maker's own number; `table` has a digit for each. */
static int64_t quality_in(const char *table, field f)
{
    const int64_t index = whole(f, 0, 99);
    return index < 0 ? 0 : (size_t)index < strlen(table) ? table[index] - '0' : 1;
}

/* From degrees and minutes run together, then the hemisphere. */
static double angle(const field *f, int positive, int negative, double limit)
{
    const double value = within(f[0], 0.0, 100.0 * limit);
    const double degrees = floor(value / 100.0), minutes = value - 100.0 * degrees;
    if (minutes > 60.0) return NAN; /* some receivers round 59.9999996 up to 60 */
    if (letter(f[1]) == positive) return degrees + minutes / 60.0;
    return letter(f[1]) == negative ? -(degrees + minutes / 60.0) : NAN;
}

static int64_t time_of_day(field f)
{
    const double value = within(f, 0.0, 240000.0);
    if (isnan(value) || f.length < 6 || (f.length > 6 && f.text[6] != '.')) return -1;
    const int64_t clock = (int64_t)value;
    const int64_t hour = clock / 10000, minute = clock / 100 % 100, second = clock % 100;
    if (hour > 23 || minute > 59 || (second > 59 && clock != 235960)) return -1;
    return (3600 * hour + 60 * minute + second) * SECOND +
           (int64_t)((value - (double)clock) * 1e9 + 0.5);
}

static int64_t days_since_1970(int64_t year, int64_t month, int64_t day)
{
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    if (year < 1980 || year > 2099 || month < 1 || month > 12 || day < 1) return -1;
    const int leap = year % 4 == 0; /* true of every year in that range */
    if (day > before[month] - before[month - 1] + (leap && month == 2)) return -1;
    return 365 * (year - 1970) + (year - 1969) / 4 + before[month - 1] + (leap && month > 2) +
           day - 1;
}

/* From ddmmyy, or mmddyy. A date is of no use without a time of day. */
static void read_date(field f, int month_first, mag_gnss_report *report)
{
    const int64_t date = f.length == 6 && report->time_of_day >= 0 ? whole(f, 0, 999999) : -1;
    const int64_t year = date % 100, first = date / 10000, second = date / 100 % 100;
    report->day = days_since_1970(year + (year < 80 ? 2000 : 1900), month_first ? first : second,
                                  month_first ? second : first);
}

static int read_position(const field *f, mag_gnss_report *report)
{
    report->latitude = angle(f, 'N', 'S', 90.0);
    report->longitude = angle(f + 2, 'E', 'W', 180.0);
    return !isnan(report->latitude) && !isnan(report->longitude);
}

/* The nine fields with which GGA and GNS begin. */
static void read_solution(const field *f, int64_t quality, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->quality = quality;
    report->valid = read_position(f + 1, report) && quality > 0;
    report->satellites = whole(f[6], 0, 255);
    report->hdop = number(f[7]);
    report->altitude = number(f[8]);
}

static double metres_in(field unit) { return (letter(unit) | 0x20) == 'f' ? FOOT : 1.0; }

static void read_gga(const field *f, mag_gnss_report *report)
{
    read_solution(f, whole(f[5], 0, 99), report);
    report->altitude *= metres_in(f[9]);
    report->height = report->altitude + number(f[10]) * metres_in(f[11]);
    report->correction_age = number(f[12]);
}

static size_t decimals(field f)
{
    const uint8_t *point = memchr(f.text, '.', f.length);
    return point ? (size_t)(f.text + f.length - point - 1) : 0;
}

/* A total station fills the receiver's fields with constants, and writes plain numbers. */
static int from_total_station(const field *f, const mag_gnss_report *report)
{
    if (report->quality != 1 || report->hdop != 1.0 || report->correction_age != 0.0) return 0;
    const size_t places = decimals(f[1]);
    const int padded = f[1].length == places + 5 && f[3].length == places + 6;
    return number(f[10]) == 0.0 && (places == 2 || (places == 3 && !padded));
}

static void read_grid(const field *f, const mag_nmea_options *options, mag_gnss_report *report)
{
    if (options->coordinates == MAG_GGA_GRID) {
        const double unit = options->grid_unit > 0.0 ? options->grid_unit : metres_in(f[9]);
        report->latitude = within(f[1], -1e9, 1e9) * (letter(f[2]) == 'S' ? -unit : unit);
        report->longitude = within(f[3], -1e9, 1e9) * (letter(f[4]) == 'W' ? -unit : unit);
        report->valid = report->quality > 0 && !isnan(report->latitude + report->longitude);
    } else if (options->coordinates == MAG_GGA_UNSTATED && from_total_station(f, report)) {
        report->latitude = report->longitude = NAN;
        report->valid = 1;
        report->doubt = MAG_DOUBT_GRID;
    } else if (options->coordinates == MAG_GGA_UNSTATED && !report->valid && report->quality > 0 &&
               !isnan(number(f[1]) + number(f[3]))) {
        report->doubt = MAG_DOUBT_GRID;
    }
}

static int64_t quality_of_mode(int mode)
{
    static const char modes[] = "NADPRFEMS"; /* in the order of GGA's qualities */
    const char *found = mode ? strchr(modes, mode) : NULL;
    return found ? found - modes : 1;
}

/* GNS has a mode for each constellation; the first that is in use speaks for the solution. */
static void read_gns(const field *f, mag_gnss_report *report)
{
    int64_t quality = 0;
    for (size_t i = 0; i < f[5].length && !quality; i++) quality = quality_of_mode(f[5].text[i]);
    read_solution(f, quality, report);
    report->height = report->altitude + number(f[9]);
    report->correction_age = number(f[10]);
}

/* Some receivers call a simulated position void, and others do not. */
static int64_t quality_of_status(int active, field mode)
{
    const int64_t quality = quality_of_mode(letter(mode));
    return active || quality == SIMULATED ? quality : 0;
}

/* Before version 2 it had neither time nor status. */
static void read_gll(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[4]);
    report->quality = quality_of_status(letter(f[5]) == 'A' || !f[5].length, f[6]);
    report->valid = read_position(f, report) && report->quality > 0;
}

static void read_rmc(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->quality = quality_of_status(letter(f[1]) == 'A', f[11]);
    report->valid = read_position(f + 2, report) && report->quality > 0;
    report->speed = number(f[6]) * KNOT;
    report->course = within(f[7], 0.0, 360.0);
    /* A void sentence may carry the receiver's factory date. */
    if (report->valid) read_date(f[8], 0, report);
}

static void read_zda(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    if (report->time_of_day < 0) return;
    report->day = days_since_1970(whole(f[3], 0, 9999), whole(f[2], 1, 12), whole(f[1], 1, 31));
    report->valid = report->day >= 0;
}

static void read_gst(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->horizontal_accuracy = hypot(number(f[5]), number(f[6]));
    report->vertical_accuracy = number(f[7]);
    report->valid = !isnan(report->horizontal_accuracy);
}

static void read_angles(field heading, const field *pitch, const field *roll,
                        mag_gnss_report *report)
{
    report->heading = within(heading, -180.0, 360.0);
    report->heading = fmod(report->heading + (report->heading < 0.0 ? 360.0 : 0.0), 360.0);
    report->valid = !isnan(report->heading) && report->quality != 0;
    if (pitch) report->pitch = within(*pitch, -90.0, 90.0);
    if (roll) report->roll = within(*roll, -180.0, 180.0);
}

/* HDT and THS: the second field is T in the one, and a mode in the other. */
static void read_heading(const field *f, mag_gnss_report *report)
{
    const int mode = letter(f[1]);
    read_angles(f[0], NULL, NULL, report);
    report->valid &= mode != 'V';
    if (mode == 'S') report->doubt = MAG_DOUBT_SIMULATED;
    if (mode == 'E' || mode == 'M') report->doubt = MAG_DOUBT_UNMEASURED;
}

/* Its two status fields differ by maker, so only its accuracy is a guide. */
static void read_pashr(const field *f, mag_gnss_report *report)
{
    if (letter(f[2]) != 'T') return; /* Ashtech's many sentences of the same name */
    report->time_of_day = time_of_day(f[0]);
    read_angles(f[1], &f[4], &f[3], report);
    report->heading_accuracy = number(f[8]);
}

static void read_avr(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->quality = quality_in("01542", f[8]);
    read_angles(f[1], &f[3], &f[5], report);
    report->baseline = number(f[7]);
    report->satellites = whole(f[10], 0, 255);
}

static void read_hrp(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->quality = quality_in("05454", f[9]);
    read_angles(f[2], &f[4], &f[3], report);
    report->heading_accuracy = number(f[5]);
    report->satellites = whole(f[8], 0, 255);
    if (report->valid) read_date(f[1], 0, report);
}

static void read_hpr(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->quality = quality_in("012345678", f[4]);
    read_angles(f[1], &f[2], &f[3], report);
    if (report->roll == 0.0) report->roll = NAN; /* two antennas measure none */
    report->satellites = whole(f[5], 0, 255);
}

static void read_psat_hpr(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    read_angles(f[1], &f[2], &f[3], report);
    if (letter(f[4]) == 'G') report->doubt = MAG_DOUBT_UNMEASURED; /* coasting on its gyro */
}

static void read_ggk(const field *f, mag_gnss_report *report)
{
    report->time_of_day = time_of_day(f[0]);
    report->quality = quality_in("015422545432523", f[6]);
    report->valid = read_position(f + 2, report) && report->quality > 0;
    report->satellites = whole(f[7], 0, 255);
    if (f[9].length > 3 && memcmp(f[9].text, "EHT", 3) == 0) {
        const field digits = {f[9].text + 3, f[9].length - 3};
        report->height = number(digits);
    }
    if (report->valid) read_date(f[1], 1, report);
}

/* Its height is left out: receivers differ on what that is measured from. */
static void read_pubx(const field *f, mag_gnss_report *report)
{
    static const char states[] = "DR6G21G31D22D32RK1TT7"; /* each with its quality */
    report->time_of_day = time_of_day(f[0]);
    report->quality = 0;
    for (const char *state = states; *state && f[6].length == 2; state += 3)
        if (memcmp(f[6].text, state, 2) == 0) report->quality = state[2] - '0';
    report->valid = read_position(f + 1, report) && report->quality > 0;
    report->horizontal_accuracy = number(f[7]);
    report->vertical_accuracy = number(f[8]);
    report->hdop = number(f[13]);
    report->satellites = whole(f[16], 0, 255);
}

static void read_vtg(const field *f, mag_gnss_report *report)
{
    report->course = within(f[0], 0.0, 360.0);
    report->speed = number(f[4]) * KNOT;
    report->valid = letter(f[5]) == 'N' && !isnan(report->speed) && letter(f[8]) != 'N';
    if (letter(f[8]) == 'S') report->doubt = MAG_DOUBT_SIMULATED;
}

static void read_dbt(const field *f, mag_gnss_report *report)
{
    report->depth = f[2].length ? number(f[2]) : number(f[0]) * FOOT;
    report->valid = report->depth > 0.0;
}

static void read_dpt(const field *f, mag_gnss_report *report)
{
    report->depth = number(f[0]);
    report->valid = report->depth > 0.0;
}

typedef struct {
    const char *start;
    int message;
    void (*read)(const field *, mag_gnss_report *);
} reader;

/* These follow any talker's two letters. */
static const reader standard[] = {
    {"GGA,", MAG_NMEA_GGA, read_gga},     {"RMC,", MAG_NMEA_RMC, read_rmc},
    {"ZDA,", MAG_NMEA_ZDA, read_zda},     {"GST,", MAG_NMEA_GST, read_gst},
    {"HDT,", MAG_NMEA_HDT, read_heading}, {"THS,", MAG_NMEA_THS, read_heading},
    {"VTG,", MAG_NMEA_VTG, read_vtg},     {"GNS,", MAG_NMEA_GNS, read_gns},
    {"GLL,", MAG_NMEA_GLL, read_gll},     {"HPR,", MAG_NMEA_HPR, read_hpr},
    {"DBT,", MAG_NMEA_DBT, read_dbt},     {"DPT,", MAG_NMEA_DPT, read_dpt},
    {NULL, 0, NULL},
};

static const reader proprietary[] = {
    {"PASHR,", MAG_NMEA_PASHR, read_pashr},     {"PTNL,AVR,", MAG_NMEA_PTNL_AVR, read_avr},
    {"PSSN,HRP,", MAG_NMEA_PSSN_HRP, read_hrp}, {"PSAT,HPR,", MAG_NMEA_PSAT_HPR, read_psat_hpr},
    {"PTNL,GGK,", MAG_NMEA_PTNL_GGK, read_ggk}, {"PUBX,00,", MAG_NMEA_PUBX_00, read_pubx},
    {NULL, 0, NULL},
};

/* The reader of the sentence between *text and `end`; moves *text on to its first field. */
static const reader *reader_of(const uint8_t **text, const uint8_t *end)
{
    const int makers_own = **text == 'P';
    for (const reader *r = makers_own ? proprietary : standard; r->start; r++) {
        const uint8_t *at = *text + (makers_own ? 0 : 2);
        const char *wanted = r->start;
        while (*wanted && at < end && *at == *wanted) at++, wanted++;
        if (*wanted) continue;
        *text = at;
        return r;
    }
    return NULL;
}

void mag_gnss_blank(mag_gnss_report *reports, size_t n)
{
    const mag_gnss_report blank = {
        -1,  -1,  0,   0,   0,   -1,  -1,  -1,  -1,  -1,  -1,  -1,  -1,
        NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN,
        NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN,
    };
    for (size_t i = 0; i < n; i++) reports[i] = blank;
}

size_t mag_nmea_read(const uint8_t *data, const mag_nav_frame *frames, size_t n,
                     const mag_nmea_options *options, mag_gnss_report *reports)
{
    size_t count = 0;
    for (const mag_nav_frame *frame = frames; frame != frames + n; frame++) {
        if (!(frame->protocol & (MAG_NAV_NMEA | MAG_NAV_NMEA_BARE))) continue;
        const uint8_t *text = data + frame->start + 1, *end = text + frame->length - 1;
        if (frame->protocol == MAG_NAV_NMEA) end -= 3; /* "*hh" */
        const reader *found = reader_of(&text, end);
        if (!found) continue;
        field fields[MAX_FIELDS];
        mag_gnss_report *report = &reports[count++];
        split(text, end, fields);
        mag_gnss_blank(report, 1);
        report->end = frame->start + frame->length;
        report->message = found->message;
        found->read(fields, report);
        if (report->message == MAG_NMEA_GGA) read_grid(fields, options, report);
        if (report->quality == SIMULATED) report->doubt = MAG_DOUBT_SIMULATED;
    }
    return count;
}
