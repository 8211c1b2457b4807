from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from hal import InputError
from host.survey import Recipe

STORED = Path(__file__).parent / "stored"


def loaded(tmp_path, text):
    (tmp_path / "recipe.toml").write_text(text, encoding="utf-8")
    return Recipe.load(tmp_path / "recipe.toml")


def test_a_recipe_of_version_2_is_read():
    recipe = Recipe.load(STORED / "recipe-v2.toml")
    assert (recipe.bias.method, recipe.bias.terms) == ("model", ("heading", "line"))
    assert (recipe.regional.method, recipe.regional.date) == ("igrf", date(2024, 3, 5))
    assert recipe.mask.lines == ("L2", 7)
    assert recipe.mask.times[0][1] == datetime(2024, 3, 5, 10, 1, tzinfo=UTC)
    assert recipe.mask.polygons == (((0, 0), (5, 0), (5, 2.5)),)
    assert recipe.grid.pole


@pytest.mark.parametrize("name", ["recipe-v1.toml", "recipe-v2.toml"])
def test_a_stored_recipe_is_written_with_its_meaning(tmp_path, name):
    recipe = Recipe.load(STORED / name)
    assert loaded(tmp_path, recipe.to_toml()).model_dump() == recipe.model_dump() | {"version": 2}


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("", "model"),
        ("version = 1\n[bias]\nmethod = 'windows'", "windows"),
        ("[bias]\nwindow = 20", "windows"),
        (Recipe().to_toml(), "model"),
    ],
    ids=["empty", "named", "implied", "written"],
)
def test_a_recipe_gets_the_method_that_it_means(tmp_path, text, method):
    assert loaded(tmp_path, text).changed({"grid.cell": 1}).bias.method == method


def test_a_newer_recipe_is_refused(tmp_path):
    with pytest.raises(InputError, match="version 3; upgrade"):
        loaded(tmp_path, "version = 3")
