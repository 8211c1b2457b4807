"""The options of `magstack process`, which the front door shares, as keys of the recipe."""

from collections.abc import Sequence
from pathlib import Path

from hal import InputError
from host.survey._recipe import Recipe

_KEYS = {
    "separation": "instrument.separation",
    "height": "instrument.height",
    "calibration": "instrument.calibration",
    "layback": "instrument.layback",
    "positions": "site.positions",
    "crs": "site.crs",
    "ppk": "site.ppk",
    "receiver": "site.receiver",
    "base": "diurnal.base",
    "cell": "grid.cell",
    "tensor": "tensor.method",
}
_FILES = ("calibration", "ppk", "positions", "base")


def recipe_with(
    recipe: Recipe | str | Path | None, *, export: str | Sequence[str] = (), **options: object
) -> Recipe:
    """A recipe, its file or the default one, with those options that are not None."""
    if not isinstance(recipe, Recipe):
        recipe = Recipe.load(recipe) if recipe else Recipe()
    formats = [export] if isinstance(export, str) else export
    changes: dict[str, object] = {"output.readings": (*recipe.output.readings, *formats)}
    for name, value in options.items():
        if name not in _KEYS:
            raise InputError(f"there is no option {name!r}; there are export, {', '.join(_KEYS)}")
        changes[_KEYS[name]] = _absolute(value) if name in _FILES else value
    return recipe.changed(changes, "options")


def _absolute(value: object) -> object:
    if isinstance(value, list | tuple):
        paths = tuple(map(_absolute, value))
        return paths if len(paths) > 1 else next(iter(paths), None)
    return Path(value).absolute() if isinstance(value, str | Path) else value
