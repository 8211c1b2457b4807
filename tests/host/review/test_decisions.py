import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from hal import InputError
from host.review import Review
from host.review._words import cautions, depth, size
from tests.host.review.plot import stored, write_list

STORED = Path(__file__).with_name("stored")


def standing(review):
    return {e.name: (e.origin, e.status, e.note) for e in review.entries.values() if e.decision}


def test_decisions_follow_their_targets_and_the_lost_are_kept(tmp_path):
    review = Review(write_list(tmp_path, [0, 10, 20, 30]))
    automatic = (tmp_path / "targets.csv").read_bytes()
    review.decide("1", "accepted", "")
    review.decide("2", "rejected", "fence post")
    review.decide("3", "accepted", "look here")
    assert review.add({"north": 40.0, "east": 0.0, "down": None}) == "A4"
    assert (tmp_path / "targets.csv").read_bytes() == automatic

    write_list(tmp_path, [30, 10.2 + 0.2j, 21, 0.05])
    review.refresh()
    expected = {
        "2": ("automatic", "rejected", "fence post"),
        "4": ("automatic", "accepted", ""),
        "X3": ("lost", "accepted", "look here"),
        "A4": ("added", "accepted", ""),
    }
    assert standing(review) == standing(Review(tmp_path)) == expected
    assert review.entry("X3").dig
    assert "moved 0.28 m" in cautions(review.entry("2"))[0]

    write_list(tmp_path, [20, 40.1])
    assert standing(Review(tmp_path)) == {
        "1": ("automatic", "accepted", "look here"),
        "2": ("automatic", "accepted", ""),
        "X1": ("lost", "accepted", ""),
        "X2": ("lost", "rejected", "fence post"),
    }


def test_a_rejection_never_passes_to_a_neighbour(tmp_path):
    Review(write_list(tmp_path, [0, 0.3])).decide("1", "rejected", "")
    review = Review(write_list(tmp_path, [0.3]))
    assert standing(review) == {"X1": ("lost", "rejected", "")}
    assert review.entry("1").dig


def test_a_target_that_has_grown_is_to_be_checked_again(tmp_path):
    review = Review(write_list(tmp_path, [0, 5], moment=[0.1, 0.1]))
    for name in "12":
        review.decide(name, "rejected", "")
    review = Review(write_list(tmp_path, [0, 5], moment=[0.12, 0.5]))
    assert [entry.changed for entry in review.entries.values()] == [False, True]
    review.decide("2", "rejected", "")
    assert not review.entry("2").changed


def test_targets_at_one_place_or_at_none_keep_their_own_decisions(tmp_path):
    nowhere = complex(np.nan, np.nan)
    columns = {"down": [0.2, 0.9, None, None], "label": ["a", "a", "b", "c"]}
    review = Review(write_list(tmp_path, [0, 0, nowhere, nowhere], **columns))
    review.decide("2", "rejected", "")
    review.decide("4", "accepted", "")
    assert list(standing(Review(tmp_path))) == ["2", "4"]


def test_an_unbounded_error_is_taken_for_unknown(tmp_path):
    review = Review(write_list(tmp_path, [0, 5], sigma_down=[np.inf, 0.1]))
    review.decide("1", "accepted", "")
    assert depth(review.entry("1").row) == "0.40 m"


def test_two_reviewers_of_one_folder_lose_nothing(tmp_path):
    first, second = Review(write_list(tmp_path, [0, 5])), Review(tmp_path)
    first.decide("1", "accepted", "")
    second.refresh()
    second.decide("2", "rejected", "")
    assert [each["verdict"] for each in stored(tmp_path)["decisions"]] == ["accepted", "rejected"]


def test_clearing_keeps_a_note_and_a_name_is_never_given_twice(tmp_path):
    review = Review(write_list(tmp_path, [0]))
    review.decide("1", "rejected", "wire")
    review.decide("1", None, "wire")
    assert standing(review) == {"1": ("automatic", "unreviewed", "wire")}
    review.decide("1", None, "")
    review.forget(review.add({"north": 3.0, "east": 0.0}))
    assert not stored(tmp_path)["decisions"]
    assert Review(tmp_path).add({"north": 3.0, "east": 0.0}) == "A3"


def test_a_write_that_fails_leaves_the_earlier_decisions(tmp_path, monkeypatch):
    review = Review(write_list(tmp_path, [0, 5]))
    review.decide("1", "accepted", "")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        review.decide("2", "rejected", "")
    assert list(standing(review)) == list(standing(Review(tmp_path))) == ["1"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("decisions.json", '{"format": "magstack-decisions", "version": 2}', "upgrade magstack"),
        ("decisions.json", '{"format": "magstack-decisions", "ver', "is not JSON"),
        ("decisions.json", "[]", "not a file of the format"),
        ("result.json", '{"format": "magstack-result", "version": 2}', "upgrade magstack"),
        ("targets.csv", "north;east;down\n1,5;2;3\n", "targets.csv"),
        ("targets.csv", "target,north,east,down\n1,0,0,0\n1,2,2,2\n", "name of its own"),
        ("targets.csv", "", "targets.csv"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(tmp_path, name, text, message):
    (write_list(tmp_path, [0]) / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Review(tmp_path)
    assert (tmp_path / name).read_text() == text


def test_the_first_version_of_each_file_opens(tmp_path):
    write_list(tmp_path, [0, 10])
    shutil.copy(STORED / "decisions-1.json", tmp_path / "decisions.json")
    shutil.copy(STORED / "result-1.json", tmp_path / "result.json")
    review = Review(tmp_path)
    assert standing(review) == {
        "2": ("automatic", "rejected", "Søby's fence"),
        "A2": ("added", "accepted", ""),
    }
    assert (review.stored.origin.bearing, review.stored.mask["lines"]) == (30, ["L2"])
    assert review.result.manifest.table_options == {"zone": "+02:00"}


def test_depth_and_size_are_told_with_their_intervals():
    assert depth({"down": 0.42, "sigma_down": 0.02}) == "0.42 m, likely between 0.38 and 0.46 m"
    assert depth({"down": 0.01, "sigma_down": 0.05}) == "0.01 m, likely between 0.00 and 0.11 m"
    # A ball of 20 cm in 50,000 nT has 3 × 0.00419 m³ × 39.8 A/m.
    moment = {"moment": 0.5, "m_north": 0.0, "m_east": 0.0, "m_down": 0.5}
    sigmas = {"sigma_m_north": 0.2, "sigma_m_east": 0.2, "sigma_m_down": 0.05}
    assert size({"moment": 0.5}) == "0.50 A·m²: as strong as a steel ball of 20 cm"
    assert "between 0.40 and 0.60: as strong as a steel ball of 19 to 21" in size(moment | sigmas)
