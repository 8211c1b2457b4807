"""The `magstack` command. Only the module of the command that was asked for is imported."""

import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

__all__ = ["main"]

# Each command is the Typer `app` of the module `host.cli._<name>`.
_COMMANDS = {
    "Try it": {
        "demo": "Run a whole simulated survey, from serial bytes to a report",
        "simulate": "Serve emulated instruments on ptys or TCP",
    },
    "In the field": {
        "ports": "List serial ports, find what is on them, write a starter rig file",
        "doctor": "Check ports, permissions, disk, clock and broker",
        "record": "Record a rig's instruments",
        "deploy": "Write a systemd unit and udev rules, to record from boot",
        "imu": "Zero a UM7's gyros, or write its magnetometer's calibration",
        "qc": "Test a survey against quality limits before leaving the site",
    },
    "Files": {
        "info": "Describe a recording, a capture or a vendor's log",
        "decode": "Turn a recording, a capture or a vendor's log into a table",
        "replay": "Play a recording through the drivers",
        "recover": "Write a whole recording from a damaged one",
    },
    "Processing": {
        "calibrate": "Fit sensor coefficients from a spin",
        "reduce": "Apply a calibration: fields, tensor and invariants",
        "dehum": "Remove mains interference from a table",
        "process": "Turn a survey into readings, maps and targets",
        "locate": "Fit dipoles to fields or gradients",
        "rank": "Rank magnetic targets into a dig list",
        "tem": "Stack, track, invert and rank TEM data",
        "review": "Check a result on a map, and export a dig sheet",
    },
    "On the bench": {"bench": "Test a sensor against a specification"},
}
_BATCH_COMMANDS = ("demo", "process", "review", "tem")
_USAGE_ERROR = 2
_INTERRUPTED = 130


def _help() -> str:
    lines = [
        "Usage: magstack COMMAND [ARGS]...",
        "",
        "Magnetic and TEM surveys, from the serial port to a list of buried objects.",
    ]
    for group, commands in _COMMANDS.items():
        lines += ["", f"{group}:", *(f"  {name:<11}{job}" for name, job in commands.items())]
    lines += ["", "Example: magstack demo -o demo", "More: magstack COMMAND --help, or --version"]
    return "\n".join(lines)


def _tune_for_batch_work() -> None:
    # Our own threads fill the cores, and BLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and little garbage, and nothing needs collecting at the end.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)


def _run(name: str, arguments: list[str]) -> int:
    from hal import MagstackError
    from host._errors import system_message

    app = importlib.import_module(f"host.cli._{name}").app
    try:
        app(args=arguments, prog_name=f"magstack {name}")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except MagstackError as error:
        print(f"magstack {name}: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"magstack {name}: {system_message(error)}", file=sys.stderr)
        return 1
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # a legacy code page lacks µ, σ or a user's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    name, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if name in ("--help", "-h"):
        print(_help())
        return 0
    if name == "--version":
        from importlib.metadata import version

        print(f"magstack {version('magstack')}")
        return 0
    if not any(name in commands for commands in _COMMANDS.values()):
        print(f"magstack: there is no command {name!r}\n\n{_help()}", file=sys.stderr)
        return _USAGE_ERROR
    if argv is None and name in _BATCH_COMMANDS:
        _tune_for_batch_work()
    return _run(name, arguments)
