"""From calibrated readings to gradient tensors: sample by sample, and for station surveys."""

from host.reduction._averaging import Occupation
from host.reduction._occupations import is_station_survey
from host.reduction._process import (
    process_stations,
    reduce_recording as reduce_recording,
    save_stations as save_stations,
    station_grid as station_grid,
    station_table as station_table,
    write_results as write_results,
)
from host.reduction._reduce import reduce_file
from host.reduction._report import add_stages as add_stages, add_targets as add_targets
from host.reduction._samples import reduce_block, reduce_samples
from host.reduction._stations import StationSurvey, reduce_stations

__all__ = [
    "Occupation",
    "StationSurvey",
    "is_station_survey",
    "process_stations",
    "reduce_block",
    "reduce_file",
    "reduce_samples",
    "reduce_stations",
]
