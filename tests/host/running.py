"""Recorders that run in real time. Tests wait for conditions, so load only makes them slow."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import sys
import time

import pytest
import tomli_w

from hal import Rig

PATIENCE_S = 90
COMMAND = [sys.executable, "-m", "host.cli"]


def program(name):
    """Its path. Without it the test is skipped."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def certificate_in(folder):
    """The files of a new key, and of its own certificate for 127.0.0.1."""
    key, certificate = str(folder / "key"), str(folder / "cert")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *names], check=True, capture_output=True)
    return key, certificate


def until(condition):
    end = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.05)
    return result


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (result := condition()):
            await asyncio.sleep(0.02)
    return result


def rig_of(devices=None, **tables):
    devices = devices or {"grad": {"driver": "gradiometer", "rate_hz": 50}}
    patient = {name: {"timeout_s": 30, **device} for name, device in devices.items()}
    return Rig.from_dict({"name": "cart", "devices": patient, **tables})


def write_rig(path, rig):
    path.write_text(tomli_w.dumps(rig.to_dict()))
    return path


@contextlib.contextmanager
def process(*words, **options):
    """Its output is piped. At the end it gets SIGTERM, and is waited for."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([str(word) for word in words], **options) as child:
        try:
            yield child
        finally:
            child.terminate()
            child.communicate()
