"""Publishing a session over MQTT. docs/mqtt.md lists the topics."""

from host.telemetry._publisher import Publisher
from host.telemetry._settings import MqttSettings as MqttSettings

__all__ = ["Publisher"]
