"""From corrected lines and their map to a list of targets."""

__all__: list[str] = []
