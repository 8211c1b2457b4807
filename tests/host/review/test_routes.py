import asyncio
import contextlib
import shutil
from pathlib import Path

import aiohttp
import numpy as np
import polars as pl
import pytest

from hal import InputError
from host.review import Review, review_page
from tests.host.review.plot import CORNER, DEPTHS, OPTIONS, SOURCES, stored, write_survey
from tests.host.running import PATIENCE_S

RELEASED = Path(__file__).with_name("stored") / "release-0.1"


class Visitor:
    def __init__(self, client):
        self.client = client

    async def ask(self, route, **query):
        return await (await self.client.get(f"/api/v1/{route}", params=query)).json()

    async def reload(self):
        self.state = await self.ask("state")

    async def order(self, action, **values):
        order = {"revision": self.state["revision"], "action": action} | values
        return await (await self.client.post("/api/v1/order", json=order)).json()

    async def process(self):
        assert (await self.order("process"))["ok"]
        async with asyncio.timeout(PATIENCE_S):
            while (job := await self.ask("progress"))["running"]:
                assert job["stage"]
        await self.reload()
        return job

    def at(self, place):
        return min(self.state["targets"], key=lambda t: abs(complex(t["north"], t["east"]) - place))


def is_explained(detail):
    scales = {panel["label"]: panel["raster"]["scale"] for panel in detail["panels"]}
    peaks = {k: s["knee"] * np.sinh(s["least"] + 4094 * s["step"]) for k, s in scales.items()}
    return max(abs(peaks["Model"] - peaks["Data"]), peaks["Residual"]) < 0.05 * peaks["Data"]


@contextlib.asynccontextmanager
async def visiting(folder, *sources):
    async with (
        review_page(Review(folder), "0", sources) as url,
        aiohttp.ClientSession(url) as client,
    ):
        visitor = Visitor(client)
        await visitor.reload()
        yield visitor


async def test_masks_go_into_the_recipe_and_the_command_repeats_the_result(magstack, result):
    async with visiting(result) as visitor:
        await visitor.order("decide", name=visitor.at(SOURCES[1])["name"], verdict="rejected")
        first, last = [
            await visitor.ask("reading", north=CORNER[0] + north, east=CORNER[1] + 8, reach=0.1)
            for north in (1, 2)
        ]
        assert (first["line"], first["times"][0]) == ("L16", "2026-06-01T10:02:13Z")
        square = [
            [CORNER[1] + x, CORNER[0] + y] for x, y in ((-1, 6.9), (0.2, 6.9), (0.2, 9), (-1, 9))
        ]
        mask = {
            "lines": ["L8"],
            "times": [[first["times"][0], last["times"][1]]],
            "polygons": [square],
        }
        assert (await visitor.order("mask", mask=mask))["proposed"]["lines"] == ["L8"]
        assert (await visitor.ask("masked"))["proposed"]["east"] == CORNER[1] + 4
    async with visiting(result) as visitor:
        stale = visitor.state["revision"]
        assert (await visitor.process())["ok"]
        assert visitor.state["proposed"] is None
        assert visitor.at(SOURCES[1])["verdict"] == "rejected"
        assert "reload" in (await visitor.order("decide", name="1", revision=stale))["text"]
        left_out = pl.read_csv(result / "left_out.csv")["line"].value_counts()
        assert dict(left_out.rows()) == {"L0": 5, "L8": 33, "L16": 5}

        assert (await visitor.process())["ok"]  # from the readings that the server kept
        again = result.with_name("again")
        words = ("--recipe", result / "recipe.toml", "--read-as", "zone=+02:00")
        magstack("process", result.with_name("plot.csv"), "-o", again, *words)
        for name in ("readings.csv", "left_out.csv", "targets.csv", "grid.tif", "recipe.toml"):
            assert (again / name).read_bytes() == (result / name).read_bytes()

        await visitor.order("mask", mask={})
        await visitor.process()
        assert not (result / "left_out.csv").exists()


async def test_processing_reads_a_file_that_has_changed(result):
    async with visiting(result) as visitor:
        await visitor.process()
        survey = result.with_name("plot.csv")
        pl.read_csv(survey).filter(pl.col("line") != "L16").write_csv(survey)
        assert "on 16 lines" in (await visitor.process())["text"]


async def test_a_processing_that_fails_changes_nothing(magstack, result):
    async with visiting(result) as visitor:
        await visitor.order("decide", name="1", note="keep me")
        assert "polygons" in (await visitor.order("mask", mask={"polygons": [[[0, 0]]]}))["text"]
        await visitor.order("mask", mask={"lines": [f"L{k}" for k in range(17)]})
        before = {path.name: path.read_bytes() for path in result.iterdir()}
        assert not (await visitor.process())["ok"]
        assert {path.name: path.read_bytes() for path in result.iterdir()} == before
    magstack("process", result.with_name("plot.csv"), "-o", result, *OPTIONS, "--force")
    assert stored(result)["decisions"][0]["note"] == "keep me"


async def test_a_click_fits_the_source_that_was_missed(result):
    targets = pl.read_csv(result / "targets.csv")
    targets.filter((pl.col("north") - SOURCES[1].real).abs() > 1).write_csv(result / "targets.csv")
    async with visiting(result) as visitor:
        reply = await visitor.order("add", place=[SOURCES[1].real - 0.25, SOURCES[1].imag + 0.2])
        (added,) = reply["changed"]
        assert abs(complex(added["north"], added["east"]) - SOURCES[1]) < 0.05
        assert added["values"][:2] == pytest.approx([DEPTHS[1], 0.3], rel=0.1)
        detail = await visitor.ask("target", name=reply["name"])
        assert is_explained(detail)
        assert "Along line L12" in detail["charts"][0]

        far = [CORNER[0] + 50, CORNER[1]]
        assert "too few readings" in (await visitor.order("add", place=far))["text"]
        marked = await visitor.order("add", place=far, fit=False)
        assert (await visitor.ask("target", name=marked["name"]))["facts"]["Depth"] == "Not known"


async def test_a_result_of_the_first_release_opens_and_is_processed_again(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "result")
    async with visiting(folder) as visitor:
        assert (visitor.state["title"], visitor.state["unit"]) == ("plot.csv", "nT")
        assert "--survey" in visitor.state["obstacle"]
        assert is_explained(await visitor.ask("target", name="1"))
        await visitor.order("decide", name=visitor.at(SOURCES[0])["name"], verdict="accepted")
    async with visiting(folder, write_survey(tmp_path / "plot.csv")) as visitor:
        assert (await visitor.process())["ok"]
        assert visitor.at(SOURCES[0])["verdict"] == "accepted"
    async with visiting(folder) as visitor:
        assert visitor.state["obstacle"] is None


async def test_only_the_page_and_the_results_own_files_are_served(result, monkeypatch):
    monkeypatch.delenv("MAGSTACK_WEB_TOKEN", raising=False)
    async with visiting(result) as visitor:
        get, post = visitor.client.get, visitor.client.post
        assert "sandbox" in (await get("/report.html")).headers["Content-Security-Policy"]
        for route in ("/result.json", "/%2e%2e/plot.csv", "/export/..%2fplot.csv"):
            assert (await get(route)).status in (400, 404)
        assert "no layer" in (await visitor.ask("layer", name="../result/grid"))["text"]
        assert "must be numbers" in (await visitor.ask("reading", north="nan"))["text"]
        assert (await get("/", headers={"Host": "other.invalid"})).status == 403
        order = {
            "revision": visitor.state["revision"],
            "action": "decide",
            "name": "1",
            "note": "x",
        }
        foreign = {"Origin": "http://other.invalid"}
        assert (await post("/api/v1/order", json=order, headers=foreign)).status == 403
        assert (await post("/api/v1/order", data=order)).status == 400
        assert "note" in (await visitor.order("decide", name="1", note="x" * 2001))["text"]
    assert not (result / "decisions.json").exists()

    with pytest.raises(InputError, match="needs a token; set MAGSTACK_WEB_TOKEN"):
        await review_page(Review(result), "0.0.0.0:0").__aenter__()
    monkeypatch.setenv("MAGSTACK_WEB_TOKEN", "correct-horse")
    async with review_page(Review(result), "0") as url, aiohttp.ClientSession(url) as client:
        for route in ("/", "/api/v1/state", "/export/csv", "/report.html"):
            assert (await client.get(route)).status == 401
        bearer = {"Authorization": "Bearer correct-horse"}
        assert (await client.get("/export/csv", headers=bearer)).status == 200


async def test_a_tem_target_is_shown_over_the_library_and_keeps_its_decision(magstack, tmp_path):
    shots, folder = tmp_path / "cued.csv", tmp_path / "result"
    magstack("tem", "model", "--layout", "cued", "--depth", 0.6, "--noise", 1, "-o", shots)
    magstack("tem", "invert", shots, "--rig", "tem", "-o", folder)
    (row,) = pl.read_csv(folder / "targets.csv").rows(named=True)
    async with visiting(folder) as visitor:
        detail = await visitor.ask("target", name="1")
        curves, soundings = detail["charts"]
        assert row["best_match"] in curves and curves.count("stroke-dasharray") == 3
        assert "Data and model" in soundings
        assert detail["facts"]["Depth"].startswith("0.60 m, likely between")
        assert "Only a magnetic survey" in (await visitor.order("mask", mask={}))["text"]
        await visitor.order("decide", name="1", verdict="accepted")
        magstack("tem", "invert", shots, "--rig", "tem", "-o", folder, "--force")
        await visitor.reload()
        assert visitor.state["targets"][0]["verdict"] == "accepted"
