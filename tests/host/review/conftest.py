import shutil

import pytest

from host.cli import main
from tests.host.review.plot import OPTIONS, write_survey


@pytest.fixture(scope="session")
def processed_plot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    survey = write_survey(folder / "plot.csv")
    assert main([str(word) for word in ("process", survey, "-o", folder / "result", *OPTIONS)]) == 0
    return folder


@pytest.fixture
def result(processed_plot, tmp_path):
    """A result of the test's own, with its input beside it."""
    return shutil.copytree(processed_plot, tmp_path / "job") / "result"
