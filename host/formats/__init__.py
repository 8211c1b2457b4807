"""Tables and vendors' logs: the one place where files from outside become arrays."""

from host.formats._log import Log, read_log
from host.formats._maps import write_geotiff, write_surfer_grid as write_surfer_grid
from host.formats._options import TableOptions, table_options as table_options
from host.formats._parts.finding import find_parts as find_parts
from host.formats._parts.part import Part as Part, frame_part as frame_part, printable as printable
from host.formats._points import write_geojson as write_geojson, write_kml as write_kml
from host.formats._tables.headings import Heading as Heading, parse_heading as parse_heading
from host.formats._tables.strict import read_table, table_columns
from host.formats._tables.table import Table as Table, open_table as open_table
from host.formats._text import read_text
from host.formats._values.times import Clock as Clock
from host.formats._write import write_table
from host.formats._xyz_writer import write_xyz as write_xyz

__all__ = [
    "Log",
    "TableOptions",
    "read_log",
    "read_table",
    "read_text",
    "table_columns",
    "write_geotiff",
    "write_table",
]
