"""Readings of three-axis sensors: their columns, their sphere and their dynamics."""
