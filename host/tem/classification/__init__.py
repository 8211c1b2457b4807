"""From polarizabilities to a list in the order of digging."""

__all__: list[str] = []
