"""From files and recordings to lines of readings on a map."""

__all__: list[str] = []
