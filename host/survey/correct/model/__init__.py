"""Levelling by one model: smooth ground, plus those errors that the data support."""

__all__: list[str] = []
