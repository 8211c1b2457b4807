"""From a table's bytes to its cells, and from those to named columns."""
