"""Telling from a piece of a byte stream which driver it belongs to."""

from __future__ import annotations

from dataclasses import dataclass

from core_c._navigation import Protocol, Scanner
from drivers import driver_names, find_driver
from hal import Device, InputError


@dataclass(frozen=True)
class Match:
    """How well one driver, with its default settings, understands some bytes."""

    driver: str
    share: float
    """Of the bytes, that which lies in valid frames."""
    samples: int


def has_bare_sentences(data: bytes, least_share: float) -> bool:
    """Whether these are NMEA sentences without checksums, which no driver takes by default."""
    scanner = Scanner(Protocol.NMEA)
    scanner.feed(data, last=True)
    frames = Scanner(Protocol.NMEA, Protocol.NMEA_BARE).feed(data, last=True)
    size = sum(len(line) for _, line in frames.each(Protocol.NMEA_BARE))
    return scanner.lacks_checksums and size >= least_share * len(data)


def best_match(data: bytes, least_share: float) -> Match | None:
    """The driver that finds the most bytes in valid frames; between equals, the most samples."""
    matches = []
    for name in driver_names():
        try:
            driver = find_driver(name)
        except InputError:  # someone else's broken package need not stop ours
            continue
        if not driver.recognisable or not data:
            continue
        decoder = driver.make_decoder(driver.check_settings(Device(driver=name)))
        samples = sum(map(len, decoder.feed(data) + decoder.flush()))
        share = 1 - decoder.stats.skipped_bytes / len(data)
        # Without checksums, a table's comment or row may pass for a frame among many that fail.
        sound = name == "gnss" or decoder.stats.frames.total() > decoder.stats.bad_frames
        if decoder.stats.frames and sound and share >= least_share:
            matches.append(Match(name, share, samples))
    # Instruments that pass a receiver's sentences through would otherwise tie with the receiver.
    return max(
        matches, key=lambda m: (round(m.share, 2), m.driver == "gnss", m.samples), default=None
    )
