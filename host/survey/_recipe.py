"""The recipe: which steps run, and their settings. What is left unset is chosen from the data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import tomli_w
from pydantic import Field

from hal import InputError, Settings, read_toml, validate
from host.survey.correct._settings import (
    BiasSettings,
    DespikeSettings,
    LagSettings,
    MainsSettings,
    MaskSettings,
    RegionalSettings,
)
from host.survey.detect._settings import TargetSettings
from host.survey.map._settings import GridSettings, TensorSettings
from host.survey.read._settings import (
    DiurnalSettings,
    InstrumentSettings,
    LineSettings,
    SiteSettings,
)

_VERSION = 2


class OutputSettings(Settings):
    readings: tuple[Literal["csv", "parquet", "xyz"], ...] = ("csv",)
    vectors: bool = False


class Recipe(Settings):
    """The tables of a recipe file; docs/surveys.md and docs/levelling.md describe the keys."""

    version: int = Field(_VERSION, ge=1, le=_VERSION)
    instrument: InstrumentSettings = InstrumentSettings()
    site: SiteSettings = SiteSettings()
    lines: LineSettings = LineSettings()
    mask: MaskSettings = MaskSettings()
    mains: MainsSettings = MainsSettings()
    despike: DespikeSettings = DespikeSettings()
    diurnal: DiurnalSettings = DiurnalSettings()
    lag: LagSettings = LagSettings()
    bias: BiasSettings = BiasSettings()
    regional: RegionalSettings = RegionalSettings()
    grid: GridSettings = GridSettings()
    targets: TargetSettings = TargetSettings()
    tensor: TensorSettings = TensorSettings()
    output: OutputSettings = OutputSettings()

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Reads a recipe file. A relative path in it starts from the file's folder."""
        values = read_toml(path)
        if isinstance(version := values.get("version"), int) and version > _VERSION:
            raise InputError(f"{path}: is a recipe of version {version}; upgrade magstack")
        recipe = validate(cls, values, path)
        folder = Path(path).parent.absolute()
        files: dict[str, object] = {}
        for table in "instrument", "site", "diurnal":
            for name, value in getattr(recipe, table):
                if isinstance(value, Path):
                    files[f"{table}.{name}"] = folder / value
                elif isinstance(value, tuple) and name == "base":
                    files[f"{table}.{name}"] = tuple(folder / each for each in value)
        return recipe.changed(files)

    def changed(self, settings: Mapping[str, object], source: str = "recipe") -> Self:
        """A copy with other values for dotted keys, such as `grid.cell`. None changes nothing."""
        values = self.model_dump(exclude_unset=True)
        for key, value in settings.items():
            if value is not None:
                table, _, name = key.partition(".")
                values.setdefault(table, {})[name] = value
        return validate(type(self), values, source)

    def to_toml(self, chosen: Mapping[str, float] | None = None) -> str:
        """The recipe as a file. What was `chosen` for unset keys is shown in comments, so that
        the file suits another survey too."""
        tables: dict[str, Any] = self.model_dump(mode="json", exclude={"version"})
        rows = [f"version = {_VERSION}"]
        for table, values in tables.items():
            rows += ["", f"[{table}]"]
            for name, value in values.items():
                if value is not None:
                    rows.append(f"{name} = {_inline(value)}")
                elif (choice := (chosen or {}).get(f"{table}.{name}")) is not None:
                    rows.append(f"# {name} = {choice:.6g}  # chosen from the data")
                else:
                    rows.append(f"# {name} is not set")
        return "\n".join(rows) + "\n"


def _inline(value: object) -> str:
    """A value in TOML, on one row: tomli_w gives each corner of a polygon four."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
