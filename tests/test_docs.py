"""The manual's links lead somewhere, and its rig files load."""

import re
import tomllib
from pathlib import Path

import pytest

from drivers import driver_names, find_driver, load_rig
from hal import Rig

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_links():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_rig_files():
    blocks = [
        b for page in PAGES for b in re.findall(r"(?s)```toml\n(.*?)```", page.read_text("utf-8"))
    ]
    rigs = [values for values in map(tomllib.loads, blocks) if "devices" in values]
    assert len(rigs) >= 4
    for values in rigs:
        assert load_rig(Rig.from_dict(values)).devices


@pytest.mark.parametrize("name", driver_names())
def test_the_table_of_instruments_is_whole(name):
    rows = (ROOT / "docs/drivers.md").read_text("utf-8").splitlines()
    (row,) = (row for row in rows if row.startswith("| ") and f"`{name}`" in row.split("|")[1])
    driver = find_driver(name)
    if "See " not in row:
        assert all(f"`{key}`" in row for key in driver.settings_type.model_fields)
        for command, hazardous in driver.commands().items():
            assert (f"**`{command}`**" if hazardous else f" `{command}`") in row


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []
