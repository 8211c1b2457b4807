"""Whole runs of `magstack process`, beside the release's: python -m benchmarks.jobs [JOB...]

MAGSTACK_RELEASE names the release's `magstack` command. The two take turns, and the best elapsed
time of each counts. The surveys are made once, and kept in --keep. `hours` and `big_table` run only
when they are named: they need 25 GB of disk, and ten hours take half an hour to simulate.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from benchmarks import _job_inputs as inputs
from host._arrays import Floats

_OURS = [sys.executable, "-m", "host.cli"]
_USUAL = ("block1", "block1_map", "towed", "hour", "table")
_FOUND_M = 0.25


@dataclass(frozen=True)
class _Run:
    seconds: float
    gigabytes: float
    found: str


@dataclass(frozen=True)
class _Job:
    title: str
    arguments: Sequence[object]
    target: float | None = None
    objects: Floats | None = None
    rounds: int = 1


def _job(name: str, folder: Path) -> _Job | None:
    if name.startswith("block1"):
        data = Path(os.environ.get("MAGSTACK_TEST_DATA", "")) / "field-data"
        if not (survey := next(data.rglob("Block1.stn"), None)):
            return None
        arguments = [survey, "--separation", 0.9, "--height", 0.4]
        if name == "block1":
            return _Job("Block1.stn", arguments, 1.5, rounds=5)
        (recipe := folder / "map.toml").write_text("[targets]\nenabled = false\n")
        return _Job("Block1.stn, targets off", [*arguments, "--recipe", recipe], 2.5, rounds=5)
    if name == "towed":
        return _Job("The towed demo's recording", inputs.towed_demo(folder), 2, rounds=3)
    if name in ("hour", "hours"):
        hours = 1 if name == "hour" else 10
        arguments, objects = inputs.towed_hours(hours, folder)
        return _Job(f"{hours} h of the towed rig", arguments, 3 if hours == 1 else None, objects)
    millions = 4 if name == "table" else 40
    arguments, objects = inputs.table(millions * 10**6, folder)
    title = f"A table of {millions} million readings"
    return _Job(title, arguments, 2 if millions == 4 else None, objects)


def _run(program: Sequence[str], job: _Job, output: Path) -> _Run:
    command = [*program, "process", *map(str, job.arguments), "-o", output]
    # PYTHONPATH would give the release this checkout's code.
    skipped = "PYTHONPATH" if program is not _OURS else ""
    environment = {name: value for name, value in os.environ.items() if name != skipped}
    shutil.rmtree(output, ignore_errors=True)
    start = time.perf_counter()
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    _, status, usage = os.wait4(subprocess.Popen(command, env=environment, **quiet).pid, 0)
    seconds, found = time.perf_counter() - start, ""
    if status:
        sys.exit(f"this failed: {' '.join(map(str, command))}")
    if job.objects is not None:
        targets = pl.read_csv(output / "targets.csv").select("north", "east").to_numpy()
        share = np.mean(KDTree(targets).query(job.objects[:, :2])[0] < _FOUND_M)
        found = f"; {share:.1%} of {len(job.objects):,} objects in {len(targets):,} targets"
    shutil.rmtree(output)
    return _Run(seconds, usage.ru_maxrss * 1024 / 1e9, found)


def _compare(job: _Job, release: str, output: Path) -> str:
    programs = [_OURS, [release]] if job.target else [_OURS]
    rounds = [[_run(program, job, output) for program in programs] for _ in range(job.rounds)]
    best = [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]
    cells = [f"{run.seconds:.2f} s, {run.gigabytes:.2f} GB{run.found}" for run in best]
    if job.target:
        ratio = best[1].seconds / best[0].seconds
        cells += [f"{ratio:.2f}x", f"{job.target:g}x {'met' if ratio >= job.target else 'MISSED'}"]
    return f"| {job.title} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.jobs", description=__doc__)
    known = (*_USUAL, "hours", "big_table")
    parser.add_argument("jobs", nargs="*", default=_USUAL, metavar="JOB", help=", ".join(known))
    parser.add_argument("--keep", type=Path, default=Path("build/surveys"), metavar="DIR")
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(known):
        parser.error(f"there is no job {min(unknown)}")
    if not (release := os.environ.get("MAGSTACK_RELEASE")):
        parser.error("set MAGSTACK_RELEASE to the release's magstack command")
    options.keep.mkdir(parents=True, exist_ok=True)
    print("| Work | Ours | The release | Ratio | Target |\n" + "| --- " * 5 + "|")
    for name in options.jobs:
        if job := _job(name, options.keep):
            print(_compare(job, release, options.keep / "result"), flush=True)
        else:
            print(f"{name} is left out: MAGSTACK_TEST_DATA does not hold Block1.stn")


if __name__ == "__main__":
    main()
