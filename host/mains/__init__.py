"""Mains interference: finding it in evenly sampled signals, and taking it out."""

from host.mains._hum import Hum, fit_hum, hum_obstacle as hum_obstacle
from host.mains._table import dehum_table as dehum_table

__all__ = ["Hum", "fit_hum"]
