"""Headless Chromium reviews a real survey, and reads a report."""

import contextlib
import re
import shutil

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.host.review.plot import SOURCES, ogrinfo, stored, write_list
from tests.host.running import COMMAND, PATIENCE_S, process, until

NOTE = '<img src=x onerror="document.title=1"> Søby'


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """It lists in `asked` all that it requests, and fails on any error of a script."""
    page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.asked = []
    page.on("pageerror", lambda error: errors.append(error))
    page.context.on("request", lambda request: page.asked.append(request.url))
    yield page
    page.context.close()
    assert not errors


@contextlib.contextmanager
def reviewing(page, folder):
    """The server is killed at the end, with no chance to save anything."""
    with process(*COMMAND, "review", folder, "--web", 0) as server:
        url = server.stdout.readline().split()[-1]
        page.asked.clear()
        page.goto(url)
        expect(page.locator("#evidence")).to_have_attribute("aria-busy", "false")
        yield
        assert all(each.startswith((url, "data:")) for each in page.asked)
        server.kill()


def pointer_at(page, x, y):
    """East and north under a pixel, as the map tells them."""
    page.mouse.move(x, y)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return np.array(page.locator("output").inner_text().split()[1:4:2], float)


def pixel_of(page, east, north):
    box = page.locator(".ground").bounding_box()
    x, y = round(box["x"] + 100), round(box["y"] + 100)

    def scale():
        """None while a message or a dialog lies over the map."""
        right, corner, again = (pointer_at(page, x + step, y) for step in (300, 0, 300))
        steady = (right == again).all() and right[0] > corner[0]
        return (corner, (right - corner)[0] / 300) if steady else None

    corner, metres = until(scale)
    return x + (east - corner[0]) / metres, y - (north - corner[1]) / metres


def test_block1_from_the_map_to_the_exports(page, magstack, shared, tmp_path):
    survey, folder = shared / "field-data/g858-raw-surveys/Block1.stn", tmp_path / "block1"
    magstack("process", survey, "-o", folder, "--separation", 0.9, "--height", 0.4)
    targets = pl.read_csv(folder / "targets.csv")
    middle = targets.filter(pl.col("east").is_between(20, 60), pl.col("north").is_between(5, 25))
    rejected, missed = middle.sort("snr", descending=True).head(2).rows(named=True)
    targets.filter(pl.col("target") != missed["target"]).write_csv(folder / "targets.csv")
    automatic = (folder / "targets.csv").read_bytes()

    with reviewing(page, folder):
        page.mouse.click(*pixel_of(page, rejected["east"], rejected["north"]))
        expect(page.locator("#name")).to_have_text(f"Target {rejected['target']}")
        expect(page.locator("#panels figure")).to_have_text(["Data", "Model", "Residual"])
        scale = page.locator(".leaflet-control-scale-line")
        whole = scale.inner_text()
        page.keyboard.press("z")
        expect(scale).to_have_text("1 m")
        page.keyboard.press("n")
        page.keyboard.type(NOTE)
        page.keyboard.press("Enter")
        page.keyboard.press("r")
        expect(page.locator("#counts")).to_contain_text("1 rejected")
        page.keyboard.press("0")
        expect(scale).to_have_text(whole)

        page.keyboard.press("f")
        page.mouse.click(*pixel_of(page, missed["east"], missed["north"]))
        expect(page.locator("#name")).to_have_text("Target A2")
        expect(page.locator("#facts")).to_contain_text("steel ball")
        assert (folder / "targets.csv").read_bytes() == automatic

        page.keyboard.press("m")
        page.click("#mask-line")
        page.mouse.click(*pixel_of(page, 70, 15))
        expect(page.locator("#mask-list")).to_contain_text("to be left out")
        line = re.search(r"Line (\w+)", page.locator("#mask-list").inner_text())[1]
        page.click("#process")
        expect(page.locator("#mask-list")).to_contain_text(f"Line {line}: left out")

    with reviewing(page, folder):
        expect(page.locator("#counts")).to_contain_text("1 accepted · 1 rejected")
        page.select_option("#filter", "rejected")
        expect(page.locator("#note")).to_have_value(NOTE)
        page.keyboard.press("e")
        for label, value in {"Latitude": "56", "Longitude": "10", "Bearing": "20"}.items():
            page.get_by_label(label).fill(value)
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#files a[href]")).to_have_count(7)
        for link in page.locator("#files a[download]").all():
            with page.expect_download() as download:
                link.click()
            download.value.save_as(tmp_path / download.value.suggested_filename)
        with page.expect_popup() as popup:
            page.get_by_text("Dig sheet, to print").click()
        expect(popup.value.locator("table")).to_contain_text(NOTE)
        expect(popup.value.locator("body")).to_contain_text(f"not searched: line {line}")
        assert "Block1.stn" in page.title()

    assert int(line) not in pl.read_csv(folder / "readings.csv")["line"]
    assert int(line) in pl.read_csv(folder / "left_out.csv")["line"]
    features = ogrinfo(tmp_path / "reviewed.gpkg")
    by_status = {feature.get("status", feature["layer"]): feature for feature in features}
    assert by_status["rejected"]["note"] == NOTE
    for status, row in {"rejected": rejected, "accepted": missed}.items():
        assert by_status[status]["xy"][0] == pytest.approx([row["east"], row["north"]], abs=0.5)
    assert by_status["masked"]["name"] == f"line {line}"
    assert by_status["masked"]["xy"][:, 0] == pytest.approx(70, abs=0.3)
    for name, key in {"stakeout.csv": "point", "stakeout.gpx": "name"}.items():
        staked = {feature[key] for feature in ogrinfo(tmp_path / name)}
        assert by_status["accepted"]["target"] in staked
        assert by_status["rejected"]["target"] not in staked
    assert {"accepted", "rejected", "masked"} < {
        f["layer"] for f in ogrinfo(tmp_path / "reviewed.kmz")
    }
    assert {"ACCEPTED", "REJECTED", "MASKED"} < {
        f["Layer"] for f in ogrinfo(tmp_path / "reviewed.dxf")
    }


def test_quick_keys_meet_the_targets_that_were_meant(page, tmp_path):
    with reviewing(page, write_list(tmp_path, [0, 5, 10], down=[0.9, 0.1, 0.5])):
        page.get_by_role("button", name="Depth").click()
        page.locator("#rows .row").first.click()
        # One route throughout: Playwright takes a spent one down late, and the next with it.
        held, answer = [], {}
        page.route("**/order", lambda route: answer.get("with", held.append)(route))
        page.keyboard.type("ana rusty can\nr")
        expect(page.locator("#counts")).to_contain_text("3 to review")
        while not held:
            page.wait_for_timeout(20)
        answer["with"] = lambda route: route.continue_()
        held.pop().continue_()
        expect(page.locator("#counts")).to_contain_text("1 accepted · 1 rejected")

        answer["with"] = lambda route: route.abort()
        page.keyboard.press("a")
        expect(page.locator("#toast")).to_contain_text("Not saved")
        expect(page.locator("#verdict")).to_have_text("not reviewed")
    made = [(d["target"]["target"], d["verdict"], d["note"]) for d in stored(tmp_path)["decisions"]]
    assert made == [("2", "accepted", ""), ("3", "rejected", "a rusty can")]


def test_the_report_is_one_file_with_a_map_that_zooms(page, result, tmp_path):
    alone = shutil.copy(result / "report.html", tmp_path / "alone.html")
    page.goto(alone.as_uri())
    expect(page.locator(".headline")).to_contain_text(re.compile(r"Area covered\d\d\.\d m²"))
    expect(page.locator(".tabs [aria-pressed=true]")).to_have_text("Processed")
    page.locator(".mapview").scroll_into_view_if_needed()
    page.mouse.click(*pixel_of(page, SOURCES[1].imag, SOURCES[1].real))
    expect(page.locator(".leaflet-tooltip")).to_contain_text(
        re.compile(r"0\.(4[89]|5[012]) m deep")
    )
    assert 60 < float(page.locator("output").inner_text().split()[4]) < 110

    highest = page.get_by_label("Highest colour")
    before = highest.input_value()
    page.locator(".colourbar i").last.drag_to(page.locator(".colourbar span"))
    assert float(highest.input_value()) > float(before)
    scale = page.locator(".leaflet-control-scale-line")
    width = scale.get_attribute("style") + scale.inner_text()
    page.get_by_role("button", name="Zoom in").click()
    page.wait_for_function(
        "([line, was]) => line.getAttribute('style') + line.innerText !== was",
        arg=[scale.element_handle(), width],
    )
    assert [each for each in page.asked if not each.startswith("data:")] == [alone.as_uri()]
