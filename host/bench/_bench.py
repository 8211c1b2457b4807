"""Running a test: get the samples, measure, judge, and file the result."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from drivers import load_rig
from drivers.sim import Scene
from hal import Device, InputError, Rig
from host._errors import naming
from host._progress import Progress, silent
from host._vectors.responses import Dynamics
from host.bench._acquire import Script, acquire, first_of
from host.bench._agreement import compare, measure_rejection
from host.bench._bins import measure_bins
from host.bench._capture import Capture, read_captures, require_samples
from host.bench._folder import Folder, instrument_name
from host.bench._noise import measure_noise
from host.bench._response import measure_response
from host.bench._result import Findings, Result
from host.bench._spec import UNITS, Spec
from host.bench._spin import guide, measure_spin
from host.bench._stimuli import SECONDS, scene_for
from host.bench._temperature import measure_temperature
from host.calibration import Calibration, Corrector
from host.formats import TableOptions
from host.recording import Session

_OF_RAW_AXES = ("bins", "response", "spin")
_WITH_A_REFERENCE = ("temperature", "compare")
_NOT_MAGNETOMETERS = ("gnss", "um7", "vn100", "raw", "em3d", "tem_receiver", "tem_transmitter")
_IMUS = ("um7", "vn100")


@dataclass(kw_only=True)
class Bench:
    """Runs `noise`, `temperature`, `cmrr`, `compare`, `bins`, `response` or `spin`.

    Attributes:
        output: Gets `recordings/` and, with `reports`, a folder for each instrument.
        spec: A specification file.
        device: One device of several. Default: each magnetometer that is not a base.
        serial: For an instrument that states none.
        calibration: Applied first, in the tests that are not of the raw axes.
        reference: A device of the same recording, or another file. Default: the base.
    """

    output: Path
    spec: Path | None = None
    device: str | None = None
    serial: str | None = None
    calibration: Path | None = None
    reference: str | Path | None = None
    reports: bool = True
    progress: Progress = silent
    _spec: Spec = field(init=False, repr=False)
    _calibration: Calibration | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.output = Path(self.output)
        if self.output.exists() and not self.output.is_dir():
            raise InputError(f"{self.output}: is a file; give a directory for the output")
        self._spec = Spec.load(self.spec) if self.spec else Spec()
        self._calibration = Calibration.load(self.calibration) if self.calibration else None

    def record(
        self,
        test: str,
        rig: Rig | str | Path,
        seconds: float | None = None,
        *,
        emulate: bool | Scene = False,
        seed: int = 0,
        during: Script | None = None,
        show: Callable[[list[str]], object] = lambda lines: None,
    ) -> Path:
        """Records a rig for a test. A spin ends early when it has enough, and `show`s its state.

        `emulate` takes the emulators in place of the ports, under the test's usual stimulus or in
        a scene of your own. `await during(session)` runs meanwhile, to drive a coil or an oven.
        """
        _require_test(test)
        length = SECONDS[test] if seconds is None else seconds
        if not 0 < length < math.inf:
            raise InputError(f"--duration {length:g}: must be a number of seconds above 0")
        loaded = load_rig(rig)
        devices = self._devices(loaded)

        async def count(session: Session) -> None:
            for second in range(math.ceil(length)):
                self.progress(f"Recording for {length:g} s", second / length)
                await asyncio.sleep(min(1, length - second))

        async def stimulate(session: Session, script: Script) -> None:
            await script(session)
            await asyncio.Event().wait()

        async def script(session: Session) -> None:
            jobs = [count(session), session.wait()]
            jobs += [stimulate(session, during)] if during else []
            jobs += [guide(session, [d.name for d in devices], show)] if test == "spin" else []
            await first_of(*jobs)

        scene = scene_for(test, devices[0], length) if emulate is True else emulate or None
        return acquire(loaded, self.output / "recordings" / f"{test}.mcap", script, scene, seed)

    def analyse(
        self,
        test: str,
        path: str | Path,
        *,
        rate: float | None = None,
        options: TableOptions | None = None,
    ) -> list[Result]:
        """A result for each instrument of a file. `rate` (Hz) is for one that has no times."""
        _require_test(test)
        self.progress("Reading", 0.0)
        captures = read_captures(Path(path), options or TableOptions(), rate)
        chosen = self._chosen(captures)
        results = []
        for done, capture in enumerate(chosen):
            self.progress("Measuring", done / len(chosen))
            reference = self._reference(capture, captures) if test in _WITH_A_REFERENCE else None
            with naming(
                f"{path}: {capture.name}" if len(captures) > 1 and capture.device else path
            ):
                results.append(self._test(test, capture, reference))
        return results

    def _test(self, test: str, capture: Capture, reference: Capture | None) -> Result:
        name = instrument_name(capture, self.serial)
        folder = Folder(self.output / name)
        known = folder.dynamics()
        if self._calibration and test not in _OF_RAW_AXES:
            capture = capture.calibrated(self._calibration)
        elif known and test == "temperature":  # or crossing a bin's edge would pass for a drift
            capture = replace(capture, block=Corrector(known)(capture.block))
        require_samples(capture)
        findings = self._measure(test, capture, reference, known)
        notes = [*findings.notes, *capture.notes]
        if not (self.serial or capture.serial):
            notes.append("It states no serial number; --serial gathers its tests in one report.")
        if self.reports and (findings.bins or findings.responses):
            notes.append(f"The corrections are in {folder.calibration}.")
        checks = tuple(self._spec.judge(test, findings))
        result = Result(test, name, capture.path, checks, tuple(notes))
        if not self.reports:
            return result
        self.progress("Writing the report", 0.0)
        folder.add(result, findings, capture, self._spec)
        return replace(result, report=folder.report)

    def _measure(
        self, test: str, capture: Capture, reference: Capture | None, known: Dynamics | None
    ) -> Findings:
        tests: dict[str, Callable[[], Findings]] = {
            "noise": lambda: measure_noise(capture, self._spec.conditions),
            "temperature": lambda: measure_temperature(capture, reference),
            "cmrr": lambda: measure_rejection(capture),
            "compare": lambda: compare(capture, reference),
            "bins": lambda: measure_bins(capture, known.responses if known else None),
            "response": lambda: measure_response(capture, known.bins if known else None),
            "spin": lambda: measure_spin(capture),
        }
        return tests[test]()

    def _devices(self, rig: Rig) -> list[Device]:
        if self.device and self.device not in rig.devices:
            raise InputError(f"{rig.source}: --device can be {', '.join(rig.devices)}")
        named = [d for d in rig.devices.values() if self.device in (None, d.name)]
        sensing = [d for d in named if d.driver not in _NOT_MAGNETOMETERS]
        sensing = sensing or [d for d in named if d.driver in _IMUS]
        if not sensing:
            raise InputError(f"{rig.source}: has no magnetometer to test")
        return [d for d in sensing if d.role == "rover"] or sensing

    def _chosen(self, captures: list[Capture]) -> list[Capture]:
        path, first = captures[0].path, {c.name: c for c in reversed(captures)}
        chosen = [c for c in captures if first[c.name] is c]
        if self.device:
            if self.device not in first:
                known = ", ".join(capture.name for capture in chosen)
                raise InputError(f"{path}: has no magnetometer {self.device!r}, only {known}")
            return [first[self.device]]
        chosen = [c for c in chosen if c.name != self.reference] or chosen
        chosen = [c for c in chosen if not (c.device and c.device.driver in _IMUS)] or chosen
        chosen = [c for c in chosen if not _is_base(c)] or chosen
        if self.serial and len(chosen) > 1:
            raise InputError(f"{path}: has several instruments; --serial needs --device")
        return chosen

    def _reference(self, capture: Capture, captures: list[Capture]) -> Capture | None:
        others = [each for each in captures if each is not capture]
        if self.reference is None:
            return next(filter(_is_base, others), None)
        if named := [each for each in others if each.name == self.reference]:
            return named[0]
        path = Path(self.reference)
        if not path.is_file():
            known = ", ".join(dict.fromkeys(each.name for each in others)) or "none"
            raise InputError(f"--reference {path}: is neither a file nor another device ({known})")
        if not path.samefile(capture.path):
            others = read_captures(path, TableOptions(), None)
        if not others:
            raise InputError(f"--reference {path}: is the instrument under test")
        reference = max(others, key=lambda c: (_is_base(c), c.block.kind == capture.block.kind))
        with naming(path):
            require_samples(reference)
            _ = reference.cadence
        return reference


def _is_base(capture: Capture) -> bool:
    return capture.device is not None and capture.device.role == "base"


def _require_test(test: str) -> None:
    if test not in UNITS:
        raise InputError(f"there is no bench test {test!r}; there are: {', '.join(UNITS)}")
