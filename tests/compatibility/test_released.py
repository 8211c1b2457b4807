"""A program written against the release keeps working."""

import json
from pathlib import Path

import pytest

from tests.compatibility.surface import breaks, surface

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text("utf-8"))


def test_every_name_parameter_command_and_option_is_still_there():
    today = surface()
    faults = [f"{name} is gone" for name in RELEASED.keys() - today.keys()]
    for name in RELEASED.keys() & today.keys():
        faults += [f"{name}: {cause}" for cause in breaks(RELEASED[name], today[name])]
    assert sorted(faults) == []


@pytest.mark.parametrize(
    ("new", "causes"),
    [
        ("path rate= *force=", []),
        ("path= rate= force= *more= **rest", []),
        ("path rate=", ["force is gone"]),
        ("path rate *force=", ["rate has lost its default"]),
        ("path *rate= *force=", ["rate has moved"]),
        ("path unit= rate= *force=", ["rate has moved"]),
        ("path rate= *force= *unit", ["unit is new and has no default"]),
    ],
)
def test_what_counts_as_a_break(new, causes):
    assert list(breaks("path rate= *force=", new)) == causes
