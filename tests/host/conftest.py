import pytest

from tests.host.telemetry.brokers import Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    """Makes a broker from the lines of its configuration."""
    return lambda *settings: Mosquitto(tmp_path, *settings)


@pytest.fixture
def broker(mosquitto):
    with mosquitto() as running:
        yield running
