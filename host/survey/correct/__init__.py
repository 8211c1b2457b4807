"""Taking the instrument's and the day's errors out of the lines."""

__all__: list[str] = []
