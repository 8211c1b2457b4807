"""How quickly the review page answers: python -m benchmarks.review --help

Each time is given as elapsed, and as the CPU time of the server and the browser together, which
is the fairer one on a busy machine.
"""

import argparse
import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from playwright.sync_api import Page, sync_playwright

from host._manifest import Manifest
from host._positioning.coordinates import unit_vector
from host.formats import write_geotiff, write_table
from host.location import Observations
from tests.host.running import COMMAND, process

SIDE, CELL, TARGETS, HEIGHT = 2000, 0.25, 5000, 0.3
DIRECTION = 68.0, 3.0
BLOCK1 = "field-data/g858-raw-surveys/Block1.stn"
BLOCK1_OPTIONS = "--separation", "0.9", "--height", "0.4"
# Resolves once a frame has been drawn with a target's evidence, other than the one named.
SHOWN = """async (earlier) => {
  const $ = (selector) => document.querySelector(selector);
  const frame = () => new Promise(requestAnimationFrame);
  while ($("#evidence")?.ariaBusy !== "false" || $("#name").textContent === earlier) {
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  await frame(); await frame();
  return [$("#name").textContent, $("#panels").children.length, !!$(".leaflet-tile")];
}"""
PROCESSED = """async () => {
  while (document.querySelector("#mask-list").textContent.includes("to be left out")) {
    await new Promise((resolve) => setTimeout(resolve, 30));
  }
}"""


def write_large_result(folder: Path) -> None:
    """25 ha of dipoles and noise, with a reading at every cell of every other column."""
    rng, direction = np.random.default_rng(0), unit_vector(*DIRECTION)
    places = np.column_stack(
        [rng.uniform(5, SIDE * CELL - 5, (TARGETS, 2)), rng.uniform(0.1, 1, TARGETS)]
    )
    moments = np.outer(rng.lognormal(-2, 1, TARGETS), direction)
    north, east = CELL * np.mgrid[:SIDE, :SIDE]
    values = rng.normal(0, 0.3, north.shape)
    for place, moment in zip(places, moments, strict=True):
        near = tuple(slice(round(axis / CELL) - 19, round(axis / CELL) + 20) for axis in place[:2])
        sensors = np.column_stack(
            [north[near].ravel(), east[near].ravel(), np.full(39**2, -HEIGHT)]
        )
        seen = Observations.total_field(sensors, np.zeros(len(sensors)), direction)
        values[near] += seen.anomaly([place], [moment]).reshape(39, 39)
    write_geotiff(folder / "grid.tif", values, south=0, west=0, cell=CELL, unit="nT")
    walked = {"north": north, "east": east, "raw": values, "value": values}
    readings = pl.DataFrame({name: each[:, ::2].T.ravel() for name, each in walked.items()})
    readings = readings.with_columns(
        line=pl.int_range(pl.len()) // SIDE,
        height=HEIGHT,
        sensor=1,
        flags=0,
        time=(pl.int_range(pl.len()) * 100_000_000).cast(pl.Datetime("ns", "UTC")),
    )
    write_table(readings, folder / "readings.csv")
    names = "north", "east", "down", "m_north", "m_east", "m_down"
    targets = pl.DataFrame(np.hstack([places, moments]), schema=names).with_columns(
        moment=np.linalg.norm(moments, axis=1), **{f"sigma_{name}": 0.01 for name in names}
    )
    write_table(targets.with_row_index("target", 1), folder / "targets.csv")
    Manifest(kind="magnetic", title="25 ha", unit="nT", direction=DIRECTION).write(folder)


def cpu_seconds() -> float:
    """Of the server, the browser and any command that has ended; not of Playwright's driver."""
    own = psutil.Process()
    total = own.cpu_times().children_user + own.cpu_times().children_system
    for child in own.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "node" not in child.name() and "run-driver" not in child.cmdline():
                total += sum(child.cpu_times()[:2])
    return total


def timed(work: Callable[[], object]) -> tuple[float, float]:
    cpu, start = cpu_seconds(), time.perf_counter()
    work()
    return time.perf_counter() - start, cpu_seconds() - cpu


def report(work: str, times: list[tuple[float, float]], target: str = "") -> None:
    elapsed, cpu = zip(*times, strict=True)
    print(
        f"{work:<44} {statistics.median(elapsed):6.3f} s (at most {max(elapsed):.3f}), "
        f"CPU {statistics.median(cpu):6.3f} s  {target}"
    )


@contextlib.contextmanager
def served(folder: Path) -> Iterator[str]:
    with process(*COMMAND, "review", folder, "--web", 0) as server:
        yield server.stdout.readline().split()[-1]


def large_result(page: Page, folder: Path) -> None:
    write_large_result(folder)
    name = ""

    def shown() -> None:
        nonlocal name
        name, panels, tiles = page.evaluate(SHOWN, name)
        assert (panels, tiles) == (3, True)

    with contextlib.ExitStack() as stack:
        urls = []
        report(
            "Start the server", [timed(lambda: urls.append(stack.enter_context(served(folder))))]
        )
        report(
            "Open the page at once, to the first target",
            [timed(lambda: (page.goto(urls[0]), shown()))],
            "target 3 s",
        )
        page.wait_for_timeout(3000)
        for work, key, zoom in (
            ("Next target", "j", "0"),
            ("Next, zoomed in", "j", "z"),
            ("Accept, save and next, zoomed in", "a", "z"),
        ):
            page.keyboard.press(zoom)
            page.wait_for_timeout(1500)
            times = [timed(lambda key=key: (page.keyboard.press(key), shown())) for _ in range(20)]
            report(work, times, "target 0.2 s")


def processing_again(page: Page, folder: Path, survey: Path, release: str | None) -> None:
    def command(*program: str) -> None:
        words = [*program, "process", survey, "-o", folder, "--force", *BLOCK1_OPTIONS]
        clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(
            words, check=True, capture_output=True, env=clean if len(program) == 1 else None
        )

    theirs = [timed(lambda: command(release)) for _ in range(3)] if release else []
    command(*COMMAND)
    with served(folder) as url:
        page.goto(url)
        page.evaluate(SHOWN, "")
        page.keyboard.press("m")
        ours, box = [], page.locator(".ground").bounding_box()
        for turn in range(3):
            page.click("#mask-line")
            page.mouse.click(
                box["x"] + box["width"] * (0.4 + 0.1 * turn), box["y"] + box["height"] / 2
            )
            page.get_by_text("to be left out").wait_for()
            page.wait_for_timeout(3000)
            ours.append(timed(lambda: (page.keyboard.press("p"), page.evaluate(PROCESSED))))
    report("Block1.stn again, the first time", ours[:1])
    report("Block1.stn again, to the new page", ours)
    if theirs:
        report("The release's command", theirs)
        ratios = np.median(theirs, axis=0) / np.median(ours, axis=0)
        print("Ratio: {:.1f} elapsed, {:.1f} CPU; target 5".format(*ratios))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.review", description=__doc__)
    parser.add_argument("part", nargs="?", choices=["large", "again"], help="default: both")
    parser.add_argument("--release", help="the first release's magstack command, to compare with")
    options = parser.parse_args()
    survey = Path(os.environ.get("MAGSTACK_TEST_DATA", "")) / BLOCK1
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(300_000)
        if options.part != "again":
            large_result(page, Path(folder, "large"))
        if options.part != "large" and survey.is_file():
            processing_again(page, Path(folder, "block1"), survey, options.release)
        elif options.part != "large":
            print(f"MAGSTACK_TEST_DATA does not hold {BLOCK1}", file=sys.stderr)
        browser.close()


if __name__ == "__main__":
    main()
