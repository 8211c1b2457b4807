"""Levelling on public surveys; benchmarks/levelling.py prints the figures."""

import numpy as np
import pytest

from tests.host.survey.correct.surveys import Real, zigzag_size


@pytest.fixture(scope="module")
def rio(shared):
    return Real(shared / "field-data/real-surveys/rio-magnetic.csv.xz")


def test_rio_loses_offsets_that_are_added_to_its_lines(rio):
    assert rio.share_left(seed=7) < 0.35


def test_rio_is_left_as_it_is(rio):
    assert np.std(rio.column("value") - rio.column("raw")) < 0.03 * rio.column("raw").std()


def test_wisconsin_keeps_its_geology(shared):
    survey = Real(shared / "field-data/real-surveys/WI_Magnetics.csv")
    assert np.corrcoef(survey.column("value"), survey.column("raw"))[0, 1] > 0.995


def test_a_heading_stripe_goes_beside_a_strong_feature(shared):
    survey = Real(shared / "field-data/g858-raw-surveys/data_1.stn", separation=1.0)
    assert survey.heading_stripe("raw") > 2
    assert survey.heading_stripe("value") < 0.5


def test_block1_loses_the_stripes_that_the_windows_leave(shared):
    path = shared / "field-data/g858-raw-surveys/Block1.stn"
    model, windows = (
        zigzag_size(Real(path, separation=0.9, method=method)) for method in ("model", "windows")
    )
    assert model["southern edge"] < 0.25 * windows["southern edge"]
    assert model["north-west"] < 0.8 * windows["north-west"]
