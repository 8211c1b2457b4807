"""From pulses and tables to stacked shots without their background."""

__all__: list[str] = []
