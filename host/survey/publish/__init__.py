"""A result's files and report."""

__all__: list[str] = []
