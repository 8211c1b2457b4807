from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from hal import InputError
from host.tem import (
    STANDARD_TARGET,
    Body,
    Library,
    Setup,
    Waveform,
    invert,
    model_shots,
    spheroid,
)
from host.tem.classification._library import Measured
from host.tem.classification._ranking import Matcher
from host.tem.inversion._target import Curves
from host.tem.shots._modelling import with_noise

SETUP = Setup.from_rig("tem")
MORTAR = Body((0.1, -0.15, 0.7), (0, -30, 50))


def shots_of(bodies, places=(0, 0, 0), loops=(0, 1, 2), noise=1.0, seed=0, **changes):
    shots = model_shots(SETUP.array, bodies, places, loops, SETUP.gates)
    shots = with_noise(shots, noise, np.random.default_rng(seed))
    return replace(shots, **{k: np.full(len(shots), v, object) for k, v in changes.items()})


def rank_curves(targets, library):
    matcher = Matcher(library, targets[0])
    return [matcher.match(curves) for curves in targets], matcher.notes


def curves_of(decays):
    return invert(SETUP.array, shots_of([replace(MORTAR, decays=decays)]))[0].curves


def test_mortars_rank_above_spheres_and_plates():
    sizes = [(0.05, 0.16), (0.09, 0.25), (0.07, 0.07), (0.12, 0.12), (0.14, 0.03)]
    matches, _ = rank_curves([curves_of(spheroid(*size)) for size in sizes], Library.load())
    assert min(m.score for m in matches[:2]) > max(m.score for m in matches[2:])
    assert [match.best.of_interest for match in matches] == [True, True, False, False, False]
    assert min(m.log_odds for m in matches[:2]) > max(m.log_odds for m in matches[2:])


def test_an_entry_of_another_waveform_is_converted():
    def modelled(waveform):
        values = np.array([decay.gated(SETUP.gates, waveform) for decay in spheroid(0.04, 0.12)])
        return Curves(SETUP.gates, waveform, values, 0.01 * values)

    fast, slow = modelled(Waveform(1 / 360, 1 / 180)), modelled(Waveform(1 / 120, 1 / 60))
    entry = Measured.of("fast", fast, of_interest=True)
    assert np.max(slow.values / fast.values) > 1.4
    assert entry.expected(slow) == pytest.approx(slow.values, rel=0.1)
    (match,), (note,) = rank_curves([slow], Library(entries=(entry,)))
    assert match.score > 0.95 and "'fast' was measured at another" in note


def test_the_shipped_curves_are_the_published_ones(shared):
    table = pl.read_csv(shared / "field-data" / "ordnance-polarizabilities.csv")
    published = table.filter(pl.col("axis") != "L")[:, 2:].to_numpy().reshape(-1, 2, 4) / 2.06
    measured = [entry for entry in Library.load().entries if entry.origin == "measured"]
    shipped = np.array([entry.curves[:2] for entry in measured])
    assert shipped == pytest.approx(published[np.argsort(published[:, 0, 1])], rel=0.005)
    assert all("a model read" in entry.source and entry.accuracy == 0.2 for entry in measured)


@pytest.mark.parametrize("version", [1, 2])
def test_a_library_is_saved_in_the_oldest_version_that_holds_it(tmp_path, version):
    library = Library.load(Path(__file__).parent / "stored" / f"library-v{version}.json")
    library.save(tmp_path / "copy.json")
    assert Library.load(tmp_path / "copy.json") == library


def test_a_library_of_version_1_is_read():
    library = Library.load(Path(__file__).parent / "stored" / "library-v1.json")
    (match,), _ = rank_curves([curves_of(STANDARD_TARGET)], library)
    assert (match.best.name, match.best.origin) == ("M49", "measured") and match.score > 0.9


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not a JSON curve library"),
        ("[]", "not a library written by"),
        ('{"format": "magstack-tem-library", "version": 3}', "upgrade magstack"),
        ('{"format": "magstack-tem-library", "entries": [{"origin": "measured"}]}', "entries"),
    ],
)
def test_a_bad_library_is_refused(tmp_path, text, words):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=f"bad.json.*{words}"):
        Library.load(tmp_path / "bad.json")
