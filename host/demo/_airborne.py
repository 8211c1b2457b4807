"""The airborne demo: a smooth and a rough helicopter line, each over one small dipole."""

from pathlib import Path

import numpy as np
import polars as pl

from host._progress import Progress
from host._report import NOT_CLEARANCE, Report, new_figure
from host._tensors import TENSOR_COLUMNS, UPPER
from host.demo._helicopter import EASTINGS, GROUND_HEIGHT, fly
from host.formats import write_table
from host.location import PARAMETERS, target_table
from host.location.airborne import (
    Conditions,
    FlightFit,
    Method,
    Scene,
    Settings,
    fit_flight,
    noise_table,
)
from host.location.airborne.thesis import Survey, locate

_FOUND_M = 20.0


def run(output: Path, seed: int, progress: Progress) -> str:
    scenes, tables = {}, {}
    for done, name in enumerate(EASTINGS):
        progress("Flying", done / len(EASTINGS))
        scenes[name], tables[name] = fly(name, seed, output / f"{name}.mcap")
    bias = Conditions().position_bias
    fits = {
        name: fit_flight(scene.flight, position_bias=bias, progress=progress)
        for name, scene in scenes.items()
    }
    for file, parts in {
        "flight.csv": list(tables.values()),
        "targets.csv": [target_table(fit.dipoles) for fit in fits.values()],
        "truth.csv": [_truth(scene) for scene in scenes.values()],
    }.items():
        shots = (t.with_columns(shot=pl.lit(name)) for name, t in zip(scenes, parts, strict=True))
        write_table(shots, output / file)

    summary = " ".join(_summary(name, scenes[name], fits[name]) for name in scenes)
    report = Report("Small dipoles under a helicopter")
    report.text(
        f"A simulation (seed {seed}) of the problem in Jeoffreys's thesis, whose background was "
        "measured where ours is simulated. The Earth's field leaks into the gradients 1,000 times "
        "more strongly than the target's peak, deep geology is as strong as the target, and each "
        "channel has its own noise, near 2 % of the peak. Each line was recorded from an emulated "
        "gradiometer, GNSS receiver and IMU, and its channels turned by the measured attitude."
    )
    report.text(summary)
    for done, (name, scene) in enumerate(scenes.items()):
        progress("Comparing the thesis's methods", done / len(scenes))
        report.heading(f"The {name} line")
        _add_profiles(report, scene, fits[name])
        _add_target(report, scene, fits[name])
        _add_methods(report, scene, fits[name])
    report.warning(NOT_CLEARANCE)
    report.heading("Do it yourself")
    report.code(
        f"magstack locate rough.mcap --airborne --ground-height {GROUND_HEIGHT:g} -o rough.csv\n"
        f"magstack locate flight.csv --airborne --position-bias {bias} -o fit.csv\n"
        "magstack locate flight.csv --airborne --method svd2 --snr snr.csv -o svd.csv"
    )
    report.write(output / "report.html")
    return summary


def _truth(scene: Scene) -> pl.DataFrame:
    return pl.DataFrame(np.hstack([scene.positions, scene.moments]), PARAMETERS, orient="row")


def _summary(name: str, scene: Scene, fit: FlightFit) -> str:
    distance, moment = scene.errors(fit.dipoles)[0]
    if distance > _FOUND_M:
        return f"The {name} line's dipole was missed."
    others = len(fit.dipoles) - 1
    return (
        f"The {name} line's dipole was found within {distance:.2f} m, and its moment within "
        f"{100 * moment:.1f} %{f', beside {others} false target(s)' * (others > 0)}."
    )


def _add_profiles(report: Report, scene: Scene, fit: FlightFit) -> None:
    flight = scene.flight
    figure = new_figure(9, 7)
    path, raw, cleaned = figure.subplots(3, sharex=True, height_ratios=[1, 2, 3])
    path.plot(flight.points[:, 0], -flight.points[:, 2], "k", linewidth=0.8)
    path.ticklabel_format(useOffset=False, style="plain")
    path.set_ylabel("height (m)")
    raw.plot(flight.points[:, 0], flight.channels, linewidth=0.8, label=TENSOR_COLUMNS)
    raw.set_ylabel("with leakage (nT/m)")
    for tensors, style in ((fit.cleaned, "."), (fit.anomaly, "-")):
        cleaned.set_prop_cycle(None)
        cleaned.plot(fit.points[:, 0], tensors[:, *UPPER], style, markersize=2, linewidth=0.8)
    cleaned.axvline(scene.positions[0, 0], color="k", linestyle=":")
    cleaned.set(xlabel="north (m)", ylabel="cleaned (nT/m)")
    figure.legend(loc="outside upper center", ncols=6)
    report.figure(
        figure,
        "The gradients with leakage, and less leakage and geology (dots) with the fitted dipole "
        "(lines). The dotted line marks the true dipole.",
    )


def _add_target(report: Report, scene: Scene, fit: FlightFit) -> None:
    if not fit.dipoles:
        return
    best = fit.dipoles[0]
    units = ["m"] * 3 + ["A·m²"] * 3
    rows = {
        "truth": np.append(scene.positions, scene.moments),
        "fitted": np.append(best.position, best.moment),
        "95 % interval, ±": 1.96 * best.sigma,
    }
    report.table(
        ["", *(f"{name} ({unit})" for name, unit in zip(PARAMETERS, units, strict=True))],
        [[name, *values.round(2).tolist()] for name, values in rows.items()],
    )


def _add_methods(report: Report, scene: Scene, fit: FlightFit) -> None:
    report.heading("Channels, by factor analysis", 3)
    header = ["channel", "noise (nT/m)", "leakage over noise (dB)", "peak of the rest (dB)"]
    report.table(header, noise_table(scene.flight, list(TENSOR_COLUMNS)).rows())
    report.heading("Every method on this line", 3)
    survey = Survey(scene.flight, Settings())
    rows = []
    for method in Method:
        if method is Method.fit:
            dipoles = list(fit.dipoles)
        else:
            dipoles = [estimate.dipole() for estimate in locate(survey, method).estimates]
        distance, moment = scene.errors(dipoles)[0].tolist()
        errors = [round(distance, 2), round(100 * moment, 1)]
        rows.append([method, len(dipoles), *(errors if distance < _FOUND_M else ["missed", None])])
    report.table(["method", "targets", "nearest (m off)", "its moment (% off)"], rows)
