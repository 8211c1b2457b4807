"""From corrected lines to grids, and the filters on them."""

__all__: list[str] = []
