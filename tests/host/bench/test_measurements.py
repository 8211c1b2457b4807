"""Each test finds what was hidden in an emulator, or in a table made by SciPy."""

import numpy as np
import polars as pl
import pytest
from scipy import signal

from benchmarks.hidden_flaws import rocking, study
from drivers import load_rig
from drivers.sim import PowerLine, Scene, World, make_emulator
from hal import Block, Flag, InputError, Rig
from host._magnetometers.streams import open_streams
from host._vectors.responses import AxisResponse, Dynamics
from host.bench import Bench
from host.bench._stimuli import coil
from host.calibration import Calibration, Corrector
from host.recording import open_recording
from host.reduction import reduce_file


def rig(driver, rate, **sim):
    return load_rig(
        Rig.from_dict({"devices": {"d": {"driver": driver, "rate_hz": rate, "sim": sim}}})
    )


def values(result, name):
    return np.array(list(result[name].values()))


@pytest.fixture
def run(tmp_path):
    def run(test, source, seconds=None, scene=True, **settings):
        bench = Bench(output=tmp_path, **{"reports": False} | settings)
        if isinstance(source, dict):
            pl.DataFrame(source).write_csv(tmp_path / "table.csv")
            source = tmp_path / "table.csv"
        elif isinstance(source, Rig):
            source = bench.record(test, source, seconds, emulate=scene)
        return bench.analyse(test, source)[0]

    return run


def test_hidden_flaws_are_recovered_and_matching_cuts_the_false_gradient(tmp_path, no_plots):
    figures = study(0, tmp_path, noise_s=1200)
    for flaw in ("noise_density", "offset_drift", "gain_drift", "bin_step_error", "corner_hz"):
        assert figures[flaw] < 0.05, flaw
    assert figures["cut"] > 10
    pl.DataFrame({f"s{k}_{a}": [1.0] for k in range(1, 5) for a in "xyz"}).write_csv(
        tmp_path / "t.csv"
    )

    measured = Calibration.load(next(tmp_path.glob("*/calibration.json")))
    with pytest.raises(InputError, match="corrects bin steps"):
        reduce_file(tmp_path / "t.csv", tmp_path / "out.csv", calibration=measured)


def test_noise_timing_and_mains(run):
    line = PowerLine(point=(0, 20, -0.5 - 1), bearing=0, current=1.0, harmonics={})
    source = rig("gradiometer", 230, noise_density=0.1, drop=0.02, jitter_s=0.003, clock_ppm=-80)
    result = run("noise", source, 30, Scene(world=World(diurnal=0, sources=[line])))
    assert values(result, "density") == pytest.approx(0.1, rel=0.05)
    assert result["mains"]["s1_z"] == pytest.approx(10 / np.sqrt(2), rel=0.05)
    assert result["mains_frequency"]["device"] == 50
    assert result["loss"]["device"] == pytest.approx(2, abs=0.5)
    assert result["rate_error"]["device"] == pytest.approx(-80, abs=5)
    assert result["jitter"]["device"] == pytest.approx(3 / np.sqrt(12), rel=0.15)
    white = 0.1 / np.sqrt(2 * result["allan_time"]["s1_x"])
    assert result["allan_minimum"]["s1_x"] == pytest.approx(white, rel=0.5)


def test_a_dead_axis_does_not_pass_for_a_quiet_one(run, tmp_path):
    (tmp_path / "spec.toml").write_text("[noise]\ndensity = { max = 10 }")
    x, y = np.random.default_rng(0).normal(size=(2, 500))
    table = {"time": np.arange(500) / 5, "s1_x": x, "s1_y": y, "s1_z": 0 * x}
    result = run("noise", table, spec=tmp_path / "spec.toml")
    assert [c.subject for c in result.checks if c.passed is False] == ["s1_z"]


def test_single_bin_steps(run, no_plots):
    source = rig("tessa", 5, bin_step_error=1.0, bin_step_scatter=4.0)
    result = run("bins", source, 120, reports=True)
    hidden = make_emulator(source.devices["d"], Scene(), 0).bin_steps
    nominal = make_emulator(rig("tessa", 5).devices["d"], Scene(), 0).bin_steps
    found = Calibration.load(result.report.with_name("calibration.json")).device().dynamics.bins
    for axis, steps in enumerate(found):
        true = (hidden - nominal)[steps.first_bin + 256 :, axis][: len(steps.errors)]
        assert 100 * np.array(steps.errors) == pytest.approx(100 * true, abs=0.2)


@pytest.mark.parametrize(
    ("driver", "rate", "axes", "seconds"), [("tessa", 5, 12, 100), ("gradiometer", 200, 6, 10)]
)
def test_corners_from_a_sweep(run, driver, rate, axes, seconds):
    corners = rate * np.linspace(0.15, 0.25, axes)
    source = rig(driver, rate, corner_hz=corners.tolist())

    def chirp(time_s):
        return 1000 * signal.chirp(time_s, rate / 40, seconds, rate * 0.4, "logarithmic")

    result = run("response", source, seconds, Scene(world=coil(source.devices["d"], chirp)))
    assert values(result, "corner") == pytest.approx(corners, rel=0.05)


def test_second_order_filters_and_delays(run):
    fine = np.arange(40_000) / 10_000
    square = 500.0 * (np.floor(fine / 0.8013) % 2)
    table = {"time": fine[:-100:50]}
    for name, corner, late in [("s1_x", 10, 0), ("s1_y", 12, 0), ("s1_z", 14, 20)]:
        filtered = signal.lfilter(*signal.butter(2, corner, fs=10_000), square)
        table[name] = np.roll(filtered, late)[:-100:50] + np.random.default_rng(corner).normal(
            0, 0.1, 798
        )
    result = run("response", table)
    assert values(result, "corner") == pytest.approx([10, 12, 14], rel=0.01)
    assert values(result, "delay") == pytest.approx([0, 0, 2], abs=0.05)


def test_no_filter_is_invented(run):
    result = run("response", rig("tessa", 5), 25)
    assert np.isnan(values(result, "corner")).all()


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        ("temperature", "temperature changed by 0.0"),
        ("cmrr", "common field changed by only"),
        ("compare", "--reference"),
        ("bins", "no slow sweep"),
        ("response", "neither clean steps nor a sweep"),
    ],
)
def test_a_test_without_its_stimulus_is_refused(run, test, cause):
    with pytest.raises(InputError, match=cause):
        run(test, rig("tessa", 5), 20, Scene(world=World(diurnal=0)))


def test_a_still_sensor_has_not_been_spun(run):
    assert run("spin", rig("tessa", 5), 20, Scene()).passed is False


def test_rejection_follows_the_gain_mismatch(run):
    source = rig("gradiometer", 20)
    gain = make_emulator(source.devices["d"], Scene(), 0).gain
    result = run("cmrr", source, 10)
    expected = -20 * np.log10(abs(gain[3] / gain[0] - 1))
    assert result["rejection"]["s2-s1"] == pytest.approx(expected, abs=0.5)
    assert result["best_rejection"]["s2-s1"] > expected + 20


def test_a_reference_at_another_rate(run, tmp_path):
    def field(time_s):
        return 50_000 + 200 * np.sin(time_s / 30)

    slow, fast = np.arange(0.0, 600), np.arange(0.03, 600, 0.1)
    pl.DataFrame({"time": slow, "field": field(slow)}).write_csv(base := tmp_path / "base.csv")
    own = 1.001 * (field(fast) - 50_000) + 50_007 + 6 * (fast - 300) / 3600
    result = run("compare", {"time": fast, "field": own}, reference=base)
    assert result["offset"]["field"] == pytest.approx(7, abs=0.05)
    assert result["scale_error"]["field"] == pytest.approx(1000, rel=0.1)
    assert result["drift"]["field"] == pytest.approx(6, rel=0.05)

    celsius = 20 + 10 * np.sin(fast / 50)
    table = {"time": fast, "field": field(fast) + 0.05 * celsius, "temperature": celsius}
    assert run("temperature", table, reference=base)["coefficient"]["field"] == pytest.approx(
        0.05, rel=0.05
    )


def test_matching_is_the_same_in_any_blocks_and_bridges_gaps():
    responses = tuple(AxisResponse(time_constant_s=lag) for lag in (0.01, 0.02, 0.015))
    rows = np.delete(np.arange(600), [200, *range(400, 450)])
    wave = 1000 * np.exp(2j * np.pi * rows / 100)
    columns = {f"s1_{a}": (r.at(1.0) * wave).real for a, r in zip("xyz", responses, strict=True)}
    block = Block("vector", columns, time_ns=10**18 + rows * 10**7)
    whole = Corrector(Dynamics(responses=responses))(block)
    corrector = Corrector(Dynamics(responses=responses))
    pieces = Block.concatenate(corrector(block.select(slice(k, k + 7))) for k in range(0, 549, 7))
    assert pieces.vectors() == pytest.approx(whole.vectors(), abs=1e-6)
    assert (pieces.flags == whole.flags).all()
    suspect = whole.flags & Flag.SUSPECT != 0
    assert suspect[[0, 399]].all() and suspect.mean() < 0.1
    assert np.ptp(block.vectors(), axis=2).max() > 50
    assert np.ptp(whole.vectors()[~suspect], axis=2).max() < 1


def test_a_surveys_gradiometer_is_matched_too(run, tmp_path, no_plots):
    corners = [18, 20, 22, 21, 19, 17]
    source = rig("gradiometer", 100, errors=0, noise_density=0.01, corner_hz=corners)
    path = run("response", source, 4, reports=True).report.with_name("calibration.json")
    ride = Bench(output=tmp_path).record("noise", source, 4, emulate=Scene(motion=rocking))

    def false_gradient(calibration):
        (stream,) = open_streams(open_recording(ride), None, calibration)
        return np.diff(stream.between(0, 2**62).field[50:]).std()

    assert false_gradient(None) > 10 * false_gradient(Calibration.load(path))


def test_real_fluxgate_log(run, shared):
    result = run("noise", next((shared / "field-data/vendor-formats").glob("*Eclipse*")))
    assert result.instrument == "Sensys-FGM3D-000078"
    # Its header says 400 Hz, but each row is a mean of 400 samples, 982 to 1016 ms apart.
    assert result["rate"]["device"] == pytest.approx(1, rel=1e-3)
    assert 2 < result["jitter"]["device"] < 10
    assert result["loss"]["device"] == 0
    assert (values(result, "density") > 0.03).all() and (values(result, "density") < 0.3).all()


def test_real_observatory_records(run, shared):
    path = shared / "captures/magnetometer/BOU20200101vsec.sec"
    result = run("noise", path)
    assert result.instrument == "IAGA-2002-BOU"
    assert values(result, "density") == pytest.approx(0.013, rel=0.2)
    day = shared / "captures/magnetometer/bou20141101vmin.min"
    assert run("compare", day, reference=day)["difference"]["s1"] < 0.2
    with pytest.raises(InputError, match="shares only 0 samples"):
        run("compare", path, reference=day)
