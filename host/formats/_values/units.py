"""Units that headers may state, and the factors that turn them into ours."""

import math
import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """A number in this unit, times `factor`, is a number in `ours`."""

    ours: str
    factor: float


_US_FOOT = 1200 / 3937
# Spellings are compared without case or spaces: nobody surveys in megatesla.
_SPELLINGS: dict[str, dict[str, float]] = {
    "m": {
        "m м metre metres meter meters metros": 1,
        "mm": 1e-3,
        "cm": 1e-2,
        "km kilometres kilometers": 1e3,
        "ft foot feet": 0.3048,
        "usft ftus usfeet usfoot footus sft surveyfeet ussurveyfeet ussurveyfoot": _US_FOOT,
        "yd yard yards": 0.9144,
        "in inch inches": 0.0254,
    },
    "nT": {
        "nt nanotesla nanoteslas ntesla нтл gamma gammas γ": 1,
        "pt picotesla": 1e-3,
        "ut microtesla microteslas": 1e3,
        "mt millitesla": 1e6,
        "t tesla": 1e9,
        "g gauss": 1e5,
        "mg mgauss milligauss": 100,
    },
    "V": {"v volt volts": 1, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9},
    "A": {"a amp amps": 1, "ma": 1e-3},
    "s": {
        "s sec secs second seconds": 1,
        "ms msec milliseconds": 1e-3,
        "us usec microseconds": 1e-6,
        "ns": 1e-9,
        "min minutes": 60,
        "h hr hours": 3600,
    },
    "deg": {"deg degree degrees ° decimaldegrees decdeg dd": 1, "rad radians": 180 / math.pi},
    "degC": {"degc °c celsius": 1},
    "A·m²": {"am2": 1, "mam2": 1e-3},
    "Hz": {"hz": 1, "khz": 1e3},
}
_UNITS = {
    spelling: Unit(ours, factor)
    for ours, factors in _SPELLINGS.items()
    for spellings, factor in factors.items()
    for spelling in spellings.split()
}
_WORDS = frozenset({"in", "a", "A", "S", "s", "h", "H", "G", "T", "V"})
_REMARK = re.compile(
    r"(?i)utm|wgs|nad|epsg|etrs|gda|mga|osgb|zone|grid|local|east|north|gps|gnss|msl|agl|asl|ellips"
    r"|raw|corr|filt|level|total|top|bottom|upper|lower|sensor|mean|resid|anomal|^\d$|^[xyzne]$"
)
_USUAL = {
    r"north|east|down|northing|easting|x|y|z|height|altitude|depth": "m",
    r"b[xyz]|field|reference": "nT",
    r"g[xyz][xyz]": "nT/m",
    r"m_(north|east|down)": "A·m²",
    r"latitude|longitude|heading|pitch|roll": "deg",
    r"time": "s",
}


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")
    plain = re.sub(r"[\s·*^.]", "", re.sub(r"[\s_]per[\s_]", "/", plain))
    top, divided, bottom = plain.partition("/")
    if not divided:
        return _UNITS.get(top)
    if top in _UNITS and bottom in _UNITS:
        over, under = _UNITS[top], _UNITS[bottom]
        return Unit(f"{over.ours}/{under.ours}", over.factor / under.factor)
    return None


def unit_among_words(text: str, ours: str | None) -> Unit | None:
    """The unit in `m a.s.l.`, `m, UTM 33N` or `Deg N`. A remark such as `UTM` means `ours`."""
    words = re.findall(r"[^\s,;_()]+", text)
    for count in range(min(len(words), 3), 0, -1):
        for start in range(len(words) - count + 1):
            spelling = " ".join(words[start : start + count])
            unit = None if len(words) > 1 and spelling in _WORDS else parse_unit(spelling)
            if unit and ours in (None, unit.ours):
                return unit
    stated = any(parse_unit(word) for word in words if word not in _WORDS)
    return Unit(ours or "", 1) if not stated and _REMARK.search(text) else None


def usual_unit(name: str) -> str | None:
    """Our unit for a column whose name fixes what it measures."""
    return next((unit for names, unit in _USUAL.items() if re.fullmatch(names, name)), None)
