"""CPU time and peak memory of reading a long CSV table into lines, and writing them out again.

Usage: python -m benchmarks.long_table MILLIONS
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from host.formats import write_table
from host.survey import open_survey
from host.survey.publish._reading_files import reading_tables

_ON_LINE = 4000
_AT_ONCE = 200_000


def _write_survey(path: Path, readings: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, readings, _AT_ONCE):
            line, station = np.divmod(np.arange(start, start + _AT_ONCE), _ON_LINE)
            noise = rng.normal(0, 0.01, (3, _AT_ONCE))
            columns = {
                "line": line,
                "x": 0.5 * line + noise[0],
                "y": 0.1 * np.where(line % 2, _ON_LINE - 1 - station, station) + noise[1],
                "field": 50_000 + 30 * noise[2],
            }
            pl.DataFrame(columns).write_csv(file, include_header=not start, float_precision=3)


def main(millions: float) -> None:
    process, peak, count = psutil.Process(), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        _write_survey(source := Path(folder, "in.csv"), round(millions * 1e6))

        def tables():
            nonlocal peak, count
            for table in reading_tables(open_survey(source).lines):
                peak, count = max(peak, process.memory_info().rss), count + len(table)
                yield table

        start = time.process_time()
        write_table(tables(), Path(folder, "out.csv"))
        seconds = time.process_time() - start
    print(f"{count:,} readings: {seconds:.1f} s of CPU, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main(float(sys.argv[1]))
