"""What is known before a shot: the coils, the gates and the physics of a target."""

__all__: list[str] = []
