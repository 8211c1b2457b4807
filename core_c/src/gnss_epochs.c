#include <math.h>

#include "mag_navigation.h"

#define SECOND 1000000000LL /* ns */
#define DAY (86400 * SECOND)
#define SAME_EPOCH (SECOND / 100 - SECOND / 2000) /* sentences round one time differently */
#define RECENT (3 * SECOND / 2)
#define MOST_LATE (5 * SECOND)
#define MOST_HELD 100 /* reports; far more than any receiver sends for one solution */

enum { DIFFERENTIAL = 2, RTK_FIXED = 4, RTK_FLOAT = 5 };

static int64_t ahead_of(int64_t time, int64_t other)
{
    return ((time - other + DAY / 2) % DAY + DAY) % DAY - DAY / 2;
}

static int recent(int64_t time, int64_t earlier)
{
    const int64_t age = ahead_of(time, earlier);
    return time >= 0 && earlier >= 0 && age >= -SAME_EPOCH && age <= RECENT;
}

/* A report that denies its own position overrules lesser ones; one that is merely empty does not. */
static int64_t strength_of(const mag_gnss_report *report, int rank)
{
    return rank + (report->valid || !isnan(report->latitude) ? MAG_GNSS_FULL_RANK : 0);
}

/* Without a time, an epoch lasts until a message comes again. */
static int unrepeated(const mag_gnss_chooser *chooser, const mag_gnss_report *report)
{
    return !(chooser->seen >> report->message & 1);
}

/* Whether the last position chosen leaves a weaker report nothing to add. */
static int covered(const mag_gnss_chooser *chooser, const mag_gnss_report *report)
{
    if (report->time_of_day < 0 || chooser->time_of_day < 0) return unrepeated(chooser, report);
    const int64_t ahead = ahead_of(report->time_of_day, chooser->time_of_day);
    return ahead >= -MOST_LATE && ahead <= SAME_EPOCH;
}

/* Whether a stronger report takes the place of the last position chosen. A time on the whole
 * second may have lost its fraction. */
static int replaces(const mag_gnss_chooser *chooser, const mag_gnss_report *report)
{
    if (report->time_of_day < 0 || chooser->time_of_day < 0) return unrepeated(chooser, report);
    const int64_t ahead = ahead_of(report->time_of_day, chooser->time_of_day);
    const int64_t reach = chooser->time_of_day % SECOND ? SAME_EPOCH : SECOND - SAME_EPOCH;
    return ahead >= -SAME_EPOCH && ahead <= reach;
}

static void lend(const mag_gnss_report *from, mag_gnss_report *to)
{
    to->quality = from->quality;
    if (from->satellites >= 0) to->satellites = from->satellites;
    if (!isnan(from->pdop)) to->pdop = from->pdop;
}

static void note_status(mag_gnss_chooser *chooser, const mag_gnss_report *report,
                        mag_gnss_report *waiting)
{
    if (chooser->status.end && chooser->status.time_of_week == report->time_of_week)
        lend(report, &chooser->status);
    else
        chooser->status = *report;
    if (waiting && chooser->roles[waiting->message] == MAG_GNSS_BORROWS &&
        waiting->time_of_week == report->time_of_week)
        lend(report, waiting);
}

static void complete(const mag_gnss_chooser *chooser, mag_gnss_report *report)
{
    const mag_gnss_report *status = &chooser->status, *full = &chooser->full;
    if (chooser->roles[report->message] == MAG_GNSS_BORROWS && status->end &&
        recent(report->time_of_week, status->time_of_week))
        lend(status, report);
    /* RMC and its like call any corrected solution differential. */
    if (report->quality == DIFFERENTIAL && recent(report->time_of_day, full->time_of_day) &&
        (full->quality == RTK_FIXED || full->quality == RTK_FLOAT))
        report->quality = full->quality;
}

size_t mag_gnss_choose(mag_gnss_chooser *chooser, mag_gnss_report *reports, size_t n, int last)
{
    mag_gnss_report *waiting = chooser->held ? reports : NULL;
    for (size_t i = chooser->held; i < n; i++) {
        mag_gnss_report *report = &reports[i];
        if (waiting && report - waiting > MOST_HELD) waiting = NULL;
        if (chooser->roles[report->message] == MAG_GNSS_LENDS)
            note_status(chooser, report, waiting);
        const int rank = chooser->ranks[report->message];
        if (!rank) continue;
        const int64_t strength = strength_of(report, rank);
        if (strength < chooser->strength && covered(chooser, report)) {
            chooser->seen |= 1ULL << report->message;
            continue;
        }
        if (waiting && strength > chooser->strength && replaces(chooser, report))
            waiting->is_position = 0;
        report->is_position = 1;
        chooser->strength = strength;
        chooser->time_of_day = report->time_of_day;
        chooser->seen = 1ULL << report->message;
        waiting = rank < MAG_GNSS_FULL_RANK ? report : NULL;
        if (waiting)
            complete(chooser, report);
        else
            chooser->full = *report;
    }
    const size_t settled = waiting && !last ? (size_t)(waiting - reports) : n;
    chooser->held = n - settled;
    return settled;
}
