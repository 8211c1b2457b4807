import numpy as np
import pytest

from tests.host.survey.correct.surveys import Scene, corrected, share
from tests.host.survey.fields import anomaly, zigzag


@pytest.fixture(scope="module")
def soil():
    """A total field over soil, with no error."""
    return Scene.of("empty_soil", 11, size=20, separation=None, soil=2)


def offsets(line, rms, seed=0):
    return np.random.default_rng(seed).normal(0, rms, line.max() + 1)[line]


def geology(north, east):
    return 40 * np.sin(north / 7 + 1) * np.cos(east / 5) + 2 * east


@pytest.mark.parametrize(("spacing", "line_error"), [(0.5, 0), (0.5, 0.5), (1.0, 0)])
def test_a_ditch_along_the_lines_stays_while_the_heading_stripe_goes(spacing, line_error):
    scene = Scene.of("ditch_along", 11, size=24, spacing=spacing)
    value = scene.corrected(offsets(scene.line, line_error)).value
    assert share(scene.feature, value) == pytest.approx(1, abs=0.2)
    assert abs(share(scene.error, value - scene.ground)) < 0.05


def test_a_heading_stripe_goes_among_large_anomalies():
    bombs = {"sizes": ((0.27, 1.0),), "depths": (0.8, 2.5)}
    scene = Scene.of("dense", 11, size=20, rows=4, heading=2.3, **bombs)
    assert np.mean(np.abs(scene.ground) > 10) > 0.5
    assert np.std(scene.corrected().value - scene.ground) < 0.1 * scene.error.std()


def test_lines_that_agree_lose_only_their_level(soil):
    ground = soil.ground + geology(soil.north, soil.east)
    result = soil.corrected(ground - soil.ground)
    assert not result.terms
    assert np.ptp(ground - result.value) < 1e-6
    assert result.value.min() < 0 < result.value.max()


def test_geology_along_the_lines_is_no_drift(soil):
    dyke = 50 / (1 + ((soil.east - 9) / 3) ** 2)
    result = soil.corrected(dyke + 2 * (-1.0) ** soil.line)
    assert np.std(result.value - soil.ground - dyke) < 0.2


def test_drift_goes_without_a_base(soil):
    drift = 20 * np.sin(soil.seconds / 300)
    result = soil.corrected(drift)
    assert "drift" in result.terms
    assert np.std(result.value - soil.ground) < 0.25 * drift.std()


@pytest.mark.parametrize("told_by", ["part", "seconds", None])
def test_a_step_between_days_goes(soil, told_by):
    second = soil.line > 17
    told = {"part": second * 1, "seconds": soil.seconds + 86_400 * second}
    result = soil.corrected(
        (2 if told_by else 30) * second, **{told_by: told[told_by]} if told_by else {}
    )
    assert np.std(result.value - soil.ground) < 0.3


@pytest.mark.parametrize("labelled", [True, False])
def test_sensors_are_matched_and_the_slope_across_them_stays(soil, labelled):
    sensor = soil.line % 4
    added = np.array([15, -20, 3, 40])[sensor] + soil.east
    result = soil.corrected(added, sensor=sensor * labelled)
    assert np.std(result.value - soil.ground - soil.east) < 0.2


def test_furrows_along_the_lines_are_no_pattern_of_sensors(soil):
    furrows = 4 * np.sin(2 * np.pi * soil.east / 4)
    assert share(furrows, soil.corrected(furrows).value - soil.ground) > 0.9


def test_bad_lines_are_mended_and_the_others_are_left(soil):
    result = soil.corrected(10.0 * (soil.line == 17) - 20 * (soil.line == 30))
    assert np.ptp(result.value - soil.ground) < 0.6


def test_offsets_go_when_only_some_lines_have_them(soil):
    error = offsets(soil.line, 10) * (offsets(soil.line, 1, seed=1) > 0.3)
    assert np.std(soil.corrected(error).value - soil.ground) < 0.3 * error.std()


def test_only_the_recipes_terms_are_removed(soil):
    stripe, step = 2 * (-1.0) ** soil.line, 30.0 * (soil.line > 17)
    result = soil.corrected(stripe + step, part=step > 0, settings={"bias.terms": ["day"]})
    assert result.terms == {"day"}
    assert share(stripe, result.value - soil.ground) == pytest.approx(1, abs=0.1)


def test_tie_lines_level_lines_that_are_too_far_apart_to_compare():
    line, north, east, _ = zigzag(lines=12, length=60, spacing=5, step=0.25)
    tie, across, along, _ = zigzag(lines=4, length=56, spacing=17, step=0.25)
    line, north, east = np.r_[line, tie + 12], np.r_[north, along + 3], np.r_[east, across]
    ground = 30 * np.sin(north / 2.3 + east / 1.9) + 30 * np.cos(east / 2.1 - north / 3.1)
    error = offsets(line, 10)
    assert np.std(corrected(line, north, east, ground + error).value - ground) < 0.2 * error.std()


def test_a_free_walk_loses_its_heading_error():
    rng, turn = np.random.default_rng(0), np.linspace(0, 60, 4000)
    track = 10 * np.sin(turn) + 10j * np.sin(0.77 * turn)
    ground = geology(track.real, track.imag) / 4 + rng.normal(0, 0.2, len(turn))
    error = 3 * np.cos(np.angle(np.gradient(track)) - 1)
    result = corrected(np.ones(len(turn), int), track.real, track.imag, ground + error)
    assert np.std(result.value - ground) < 0.2 * error.std()


def test_scattered_stations_lose_the_step_between_their_days():
    north, east = np.random.default_rng(0).uniform(0, 30, (2, 300))
    day, ground = np.arange(300) // 150, geology(north, east)
    result = corrected(day, north, east, ground + 25 * day, part=day, scattered=True)
    assert np.std(result.value - ground) < 0.5


def test_short_lines_keep_an_anomaly_that_fills_them():
    line, north, east, _ = zigzag(lines=16, length=5, spacing=1, step=0.4)
    ground = anomaly(north, east, (2, 11, 2.1), strength=150)
    assert np.std(corrected(line, north, east, ground).value - ground) < 0.001 * ground.max()


@pytest.mark.parametrize(("method", "warned"), [("model", False), ("windows", True)])
def test_a_warning_says_when_ground_was_removed(soil, method, warned):
    added = geology(soil.north, soil.east) + offsets(soil.line, 5)
    warnings = soil.corrected(added, settings={"bias.method": method}).corrections.warnings
    assert any("as ground is" in warning for warning in warnings) == warned


def test_a_regional_survey_keeps_the_datum_of_its_anomalies():
    line, north, east, _ = zigzag(lines=12, length=8000, spacing=500, step=100)
    ground = 30 + geology(north / 200, east / 200)
    result = corrected(line, north, east, ground)
    assert result.corrections.coarse
    assert result.value == pytest.approx(ground, abs=0.5)


@pytest.mark.parametrize("method", ["model", "windows"])
@pytest.mark.parametrize("seed", range(24))
def test_any_track_gives_finite_values(seed, method):
    rng, tracks = np.random.default_rng(seed), []
    for count in range(rng.choice([1, 3, 12])):
        size = rng.choice([1, 2, 5, 60]) if count else 40
        along = np.cumsum(np.where(rng.random(size) < 0.05, 20, 0.2))
        walk = np.cumsum(0.2 * np.exp(1j * np.cumsum(rng.normal(0, 0.3, size))))
        parallel = along[:: (-1) ** count] + 0.5j * count
        kinds = parallel, parallel * 1j ** (count % 3 == 0), walk, 0j * along, along + 0j
        tracks.append(kinds[seed % len(kinds)])
    line, track = np.repeat(range(len(tracks)), list(map(len, tracks))), np.hstack(tracks)
    value = 5e4 + np.round(rng.normal(0, [0, 0.3, 30][seed % 3], len(line)))
    settings = {"bias.method": method}
    result = corrected(line, track.real, track.imag, value, settings=settings)
    assert np.isfinite(result.value).all()
    assert method == "windows" or np.abs(result.value).max() <= 2 * np.ptp(value) + 1e-6
