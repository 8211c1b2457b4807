"""A real Mosquitto on loopback, and its own client as a witness."""

import contextlib
import getpass
import json
import socket
import subprocess
import threading

from tests.host.running import process, program, until


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._file = folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", settings]
        self._file.write_text("\n".join(lines) + "\n")

    def start(self):
        self.process = subprocess.Popen(
            [program("mosquitto"), "-c", self._file], stderr=subprocess.DEVNULL
        )
        until(self._listening)
        return self

    def kill(self, *exception):
        self.process.kill()
        self.process.wait()

    __enter__, __exit__ = start, kill

    def _listening(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _client(self, name, topic):
        return [
            program(name),
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-t",
            f"magstack/v1/{topic}",
        ]

    def publish(self, topic, payload, *options):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        words = [*self._client("mosquitto_pub", topic), "-q", "1", "-m", text, *options]
        subprocess.run(words, check=True)

    @contextlib.contextmanager
    def watch(self, name="cart"):
        """Yields the JSON messages that `mosquitto_sub` has printed so far, by topic."""
        prefix, seen = f"magstack/v1/{name}/", {}
        words = [*self._client("mosquitto_sub", f"{name}/#"), "-v", "-T", f"{prefix}raw/#"]

        def read(lines):
            for line in lines:
                topic, _, text = line.partition(" ")
                with contextlib.suppress(ValueError):
                    message = json.loads(text)
                    seen.setdefault(topic.removeprefix(prefix), []).append(message)

        with process(*words) as client:
            reader = threading.Thread(target=read, args=[client.stdout])
            reader.start()
            try:
                yield seen
            finally:
                client.kill()
                reader.join()
