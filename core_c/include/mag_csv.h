/* Rows of numbers and times as text. Nothing allocates, and the locale is not consulted. */
#ifndef MAG_CSV_H
#define MAG_CSV_H

#include <stddef.h>
#include <stdint.h>

#define MAG_CSV_FLOAT 0   /* double, in the fewest digits that give it back; NaN is left empty */
#define MAG_CSV_INTEGER 1 /* int64_t */
#define MAG_CSV_TIME 2    /* int64_t nanoseconds since 1970, in ISO 8601; INT64_MIN is left empty */
#define MAG_CSV_TEXT 3    /* int64_t places in `text`: a row's cell runs from its own to the next */

/* No cell but text needs more bytes, with its separator. */
#define MAG_CSV_CELL 40

typedef struct {
    int kind;
    const void *values;
    const uint8_t *text;
} mag_csv_column;

/* Writes each row as a line, and returns the number of bytes. `out` holds MAG_CSV_CELL for each
 * cell, and all the text. Returns 0 at a float that is not 0 and whose size is outside 1e-10 to
 * 1e15, for which 128 bits would not do. */
size_t mag_csv_rows(const mag_csv_column *columns, size_t count, size_t rows, uint8_t separator,
                    uint8_t *out);

#endif
