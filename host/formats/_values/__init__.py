"""From cells to numbers, positions and times, however they are spelled."""
