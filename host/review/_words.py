"""A target in plain words."""

import math

from host._report import digits
from host.review._decisions import Row, place_of
from host.review._review import Entry

_Z95 = 1.96
_FIELD_A_PER_M = 40.0  # 50,000 nT
_MOVED_M = 0.1


def _interval(value: float, sigma: float) -> tuple[float, float]:
    return max(value - _Z95 * sigma, min(value, 0.0)), value + _Z95 * sigma


def _ball_cm(moment: float) -> float:
    """A steel ball's induced moment is three times its volume times the field."""
    return 100 * math.cbrt(2 * moment / (math.pi * _FIELD_A_PER_M))


def _sigma_moment(row: Row) -> float | None:
    parts = [
        (row.get(f"m_{axis}"), row.get(f"sigma_m_{axis}")) for axis in ("north", "east", "down")
    ]
    if not row["moment"] or any(m is None or sigma is None for m, sigma in parts):
        return None
    return math.hypot(*(m * sigma for m, sigma in parts if m and sigma)) / float(row["moment"])


def depth(row: Row) -> str:
    if (down := row.get("down")) is None:
        return "Not known"
    if (sigma := row.get("sigma_down")) is None:
        return f"{down:z.2f} m"
    low, high = _interval(down, sigma)
    low, high = math.floor(100 * low) / 100, math.ceil(100 * high) / 100
    return f"{down:z.2f} m, likely between {low:z.2f} and {high:z.2f} m"


def size(row: Row) -> str:
    if (moment := row.get("moment")) is not None:
        sigma = _sigma_moment(row)
        figures = 3 if sigma is not None and sigma < 0.05 * moment else 2
        text, ball = f"{digits(moment, figures)} A·m²", f"{_ball_cm(moment):.0f}"
        if sigma is not None:
            low, high = _interval(moment, sigma)
            ends = digits(low, figures), digits(high, figures)
            text += ", likely between {} and {}".format(*ends) if ends[0] != ends[1] else ""
            ball = " to ".join(dict.fromkeys(f"{_ball_cm(each):.0f}" for each in (low, high)))
        return f"{text}: as strong as a steel ball of {ball} cm"
    axes = [(row.get(f"beta{k}"), row.get(f"sigma_beta{k}")) for k in (1, 2, 3)]
    each = [
        digits(1e6 * beta, 2) + (f" ± {digits(1e6 * _Z95 * sigma, 1)}" if sigma else "")
        for beta, sigma in axes
        if beta is not None
    ]
    return f"Polarizabilities of {', '.join(each)} cm³" if each else "Not known"


def _position(row: Row) -> str:
    if row.get("north") is None or row.get("east") is None:
        return "Not known"
    text = f"E {row['east']:z.2f}, N {row['north']:z.2f}"
    sigmas = [
        sigma for axis in ("north", "east") if (sigma := row.get(f"sigma_{axis}")) is not None
    ]
    return text + (f", ± {max(_Z95 * max(sigmas), 0.01):.2f} m from the fit" if sigmas else "")


def facts(entry: Entry, unit: str) -> dict[str, str]:
    row = entry.row
    said = {"Depth": depth(row), "Size": size(row), "Position": _position(row)}
    if row.get("best_match"):
        score = row.get("best_match_score")
        said["Most like"] = row["best_match"] + (f" (match {score:.2f} of 1)" if score else "")
    if row.get("class"):
        said = {"Class": row["class"].capitalize()} | said
    fit = []
    if row.get("amplitude") is not None:
        fit.append(f"{digits(row['amplitude'])} {unit} from peak to peak")
    if row.get("snr") is not None:
        fit.append(f"signal {digits(row['snr'], 2)} times the noise")
    if row.get("snr_db") is not None:
        fit.append(f"signal {row['snr_db']:.0f} dB over the noise")
    if row.get("misfit") is not None:
        fit.append(f"misfit {100 * row['misfit']:.0f} %")
    return said | ({"Fit": "; ".join(fit)} if fit else {})


def cautions(entry: Entry) -> list[str]:
    row, said = entry.row, []
    if entry.origin == "lost":
        said.append(f"This was target {row.get('target')}. The latest processing lists none here.")
    if entry.origin == "added":
        said.append("Added in review" + (", without a fit." if row.get("down") is None else "."))
    if entry.changed:
        said.append("Its size or class has changed much since this decision; check it again.")
    if entry.decision and (moved := abs(entry.decision.place - place_of(row))) > _MOVED_M:
        said.append(f"It has moved {moved:.2f} m since this decision.")
    if row.get("poor_fit"):
        said.append("No single source explains it, so its depth and size are rough.")
    if row.get("depth_at_bound"):
        said.append("The fit ran up against the ground's surface, so its depth is a bound.")
    if "moment" in row and row.get("line") is not None:
        said.append(f"It lies on linear feature {row['line']:g}, such as a pipe or a fence.")
    if row.get("notes"):
        said.append(row["notes"][0].upper() + row["notes"][1:])
    return said
