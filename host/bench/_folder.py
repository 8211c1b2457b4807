"""An instrument's folder: every result so far, the report of the latest, and its corrections."""

from __future__ import annotations

import itertools
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from hal import InputError, Settings
from host._checks import HEADER, Check, all_passed, verdict
from host._outputs import replacing, write_text
from host._report import Report
from host._vectors.responses import Dynamics
from host.bench._capture import Capture
from host.bench._result import WHOLE, Findings, Result
from host.bench._spec import UNITS, Spec
from host.calibration import UNNAMED, Calibration

_TITLES = {
    "noise": "Noise and timing",
    "temperature": "Temperature coefficients",
    "cmrr": "Common-mode rejection",
    "compare": "Comparison with a reference",
    "bins": "Bin steps",
    "response": "Transfer functions",
    "spin": "Coverage of the spin",
}


class _Stored(Settings):
    format: Literal["magstack-bench"] = "magstack-bench"
    version: Literal[1] = 1
    instrument: str
    test: str
    analysed: str
    source: str
    spec: str
    passed: bool | None
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    captions: tuple[str, ...]


def instrument_name(capture: Capture, serial: str | None) -> str:
    """Safe as a folder's name. Instruments with no serial number are never taken for one."""
    serial = serial or capture.serial or f"unnumbered-{capture.path.stem}-{capture.name}"
    return re.sub(r"[^\w-]+", "-", f"{capture.model}-{serial}").strip("-")[:100]


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.report = path / "report.html"
        self.calibration = path / "calibration.json"

    def dynamics(self) -> Dynamics | None:
        if not self.calibration.exists():
            return None
        return Calibration.load(self.calibration).device().dynamics

    def add(self, result: Result, findings: Findings, capture: Capture, spec: Spec) -> None:
        """Earlier results stay, and the report shows the latest of each test."""
        earlier = self._results()
        number = 1 + max(earlier.get(result.test, {0: None}))
        stem = f"{result.test}-{number:03d}"
        for index, draw in enumerate(findings.plots.values(), 1):
            with replacing(self._path / "figures" / f"{stem}-{index}.png") as scratch:
                draw().savefig(scratch, dpi=100)
        stored = _Stored(
            instrument=result.instrument,
            test=result.test,
            analysed=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
            source=str(result.source),
            spec=spec.conditions.name,
            passed=result.passed,
            checks=result.checks,
            notes=result.notes,
            captions=tuple(findings.plots),
        )
        write_text(self._path / f"{stem}.json", stored.model_dump_json(indent=1) + "\n")
        if findings.bins or findings.responses:
            self._save_corrections(findings, capture, stem)
        earlier.setdefault(result.test, {})[number] = stored
        self._write_report(result.instrument, earlier)

    def _save_corrections(self, findings: Findings, capture: Capture, stem: str) -> None:
        known = self.dynamics()
        dynamics = Dynamics(
            bins=findings.bins or (known.bins if known else None),
            responses=findings.responses or (known.responses if known else None),
        )
        if self.calibration.exists():
            self.calibration.replace(self._path / f"calibration-before-{stem}.json")
        device = capture.nominal.model_copy(update={"dynamics": dynamics})
        # The instrument may have another name in the rig that takes it to the field.
        Calibration(devices={UNNAMED: device}).save(self.calibration)

    def _results(self) -> dict[str, dict[int, _Stored]]:
        results: dict[str, dict[int, _Stored]] = {}
        for test in UNITS:
            for path in self._path.glob(f"{test}-*.json"):
                if (number := path.stem.removeprefix(f"{test}-")).isdecimal():
                    try:
                        stored = _Stored.model_validate_json(path.read_bytes())
                    except ValidationError as error:
                        first = error.errors()[0]
                        raise InputError(
                            f"{path}: is not a result that this magstack can read "
                            f"({'.'.join(map(str, first['loc']))}: {first['msg']}); move it away"
                        ) from None
                    results.setdefault(test, {})[int(number)] = stored
        return results

    def _write_report(self, instrument: str, results: dict[str, dict[int, _Stored]]) -> None:
        page = Report(f"Bench report: {instrument}")
        latest = {test: max(results[test].items()) for test in UNITS if test in results}
        page.table(
            ("Test", "Result", "Specification", "Data", "Analysed (UTC)", "Earlier runs"),
            [
                (
                    _TITLES[test],
                    verdict(own.passed) or "no limits",
                    own.spec,
                    Path(own.source).name,
                    own.analysed,
                    ", ".join(
                        verdict(old.passed) or "no limits"
                        for _, old in sorted(results[test].items())[:-1]
                    ),
                )
                for test, (_, own) in latest.items()
            ],
        )
        if untested := [_TITLES[test].lower() for test in UNITS if test not in latest]:
            page.text(f"Not tested: {', '.join(untested)}.")
        for test, (number, stored) in latest.items():
            page.heading(_TITLES[test])
            _add_checks(page, stored.checks)
            for note in stored.notes:
                page.text(note)
            for index, caption in enumerate(stored.captions, 1):
                if (png := self._path / "figures" / f"{test}-{number:03d}-{index}.png").exists():
                    page.image(png.read_bytes(), caption)
        page.write(self.report)


def _add_checks(page: Report, checks: tuple[Check, ...]) -> None:
    """Figures of the whole device in a list, and the others with a row for each channel."""
    if whole := [check.row() for check in checks if check.subject == WHOLE]:
        page.table((HEADER[0], *HEADER[2:]), [(row[0], *row[2:]) for row in whole])
    each = [check for check in checks if check.subject != WHOLE]
    columns = [list(own) for _, own in itertools.groupby(each, lambda check: check.name)]
    if not columns:
        return
    titles = [own[0].name + (f" ({own[0].unit})" if own[0].unit else "") for own in columns]
    rows = [
        (
            row[0].subject,
            *(check.row()[2] + " ✗" * (check.passed is False) for check in row),
            verdict(all_passed(row)),
        )
        for row in zip(*columns, strict=True)
    ]
    limits = ("Limit", *(own[0].limit for own in columns), "")
    page.table(("Channel", *titles, "Result"), [limits, *rows] if any(limits[1:]) else rows)
