import numpy as np
import polars as pl


def test_the_demo_finds_both_dipoles_and_locate_repeats_it(magstack, tmp_path):
    magstack("demo", "airborne", "-o", tmp_path, "--seed", 1)
    magstack("locate", tmp_path / "flight.csv", "--airborne", "-o", tmp_path / "again.csv")
    targets, truth, again = (
        pl.read_csv(tmp_path / f"{n}.csv") for n in ("targets", "truth", "again")
    )
    assert targets["shot"].to_list() == truth["shot"].to_list() == ["smooth", "rough"]
    errors = targets[:, :6].to_numpy() - truth[:, :6].to_numpy()
    assert (np.linalg.norm(errors.reshape(2, 2, 3), axis=2) < [0.3, 0.15]).all()
    np.testing.assert_allclose(
        again[:, :6].to_numpy(), targets[:, :6].to_numpy(), atol=1e-3, rtol=0
    )
    options = "--airborne", "-o", tmp_path / "rough.csv"
    refusal = magstack("locate", tmp_path / "rough.mcap", *options, check=False)
    assert "--ground-height; the antenna was mostly at 151" in refusal.err
    magstack("locate", tmp_path / "rough.mcap", *options, "--ground-height", 1500)
    rough = pl.read_csv(tmp_path / "rough.csv")
    np.testing.assert_allclose(
        rough[:, :6].to_numpy(), targets[1:, :6].to_numpy(), atol=1e-3, rtol=0
    )
    assert abs(rough["latitude"][0] + 26.197) < 0.003
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 2 and "bayes1" in page
