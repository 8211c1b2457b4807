"""From shots to the places and polarizabilities of objects."""

__all__: list[str] = []
