"""Feeds the GNSS and IMU decoders frames with good checksums and senseless contents."""

import random
import struct
import warnings
from functools import cache

from core_c._navigation import Protocol, Scanner
from protocols import _sbf, novatel, ubx, um7, vectornav
from protocols.nmea import sentence
from tests.drivers.helpers import Run, assert_same, decode, sbf_block, unicore_log
from tests.fuzz.mutations import scrambled

_SETUPS = {
    "gnss": [{"configure": kind, "heading": True} for kind in (None, "ublox", "novatel")]
    + [{"checksums": False, "heading_order": "first"}, {"coordinates": "grid"}],
    "um7": [{}, {"rate_hz": 10, "sensors_hz": 5, "raw": True, "gnss_baud": 9600}],
    "vn100": [{}, {"rate_hz": 10, "pps": True}],
}
_WORDS = ["", "nan", "-1", "1e999", "235960", "000000.0", "A", "V", "9" * 40, "290223", "UNKNOWN"]
_WORDS += ["S", "F", "8", "BDS", "OUT_OF_BOUNDS"]
_LINES = [
    "GPZDA,120000,16,06,2025,,",
    "GPGST,120000,1,1,1,1,1,1,1",
    "GPGLL,5600.0,N,01000.0,E,120000,A,A",
    "GNGNS,120000,5600.0,N,01000.0,E,AN,9,1,50,40,,",
    "PASHR,120000,10,T,1,2,0,1,1,1,1,0",
    "GPHDT,10,T",
    "PTNL,AVR,120000,10,Yaw,1,Tilt,,,1,2,1,9",
    "PSSN,HRP,120000,160625,10,1,2,1,1,1,9,2,4,E",
    "GNHPR,120000,10,1,0,4,9,0,0",
    "PSAT,HPR,120000,10,1,,N",
    "GNTHS,10,A",
    "SDDBT,7,f,2,M,1,F",
    "PTNL,GGK,120001,061625,5600.0,N,01000.0,E,3,9,1,EHT9,M",
    "SDDPT,2,0",
    "PUBX,00,120002,5600.0,N,01000.0,E,9,G3,1,1,0,0,0,,1,1,1,9,0,0",
    "GPGGA,120003,1000.00,N,2000.00,E,1,05,1.0,37,F,0.0,M,0.0,0001",
    "VNERR,0C",
    "VNIMU,1,2,3,4,5,6,7,8,9,10,11",
]
_LOGS = [
    'UNIHEADINGA,90,GPS,FINE,2371,9,0,0,18,1;SOL_COMPUTED,L1_INT,1,2,3,0,1,1,"",9,9,0,0,0,0,0,0',
    'BESTNAVA,90,GPS,FINE,2371,9,0,0,18,1;SOL_COMPUTED,INS,56,10,9,4,WGS84,1,1,1,"",0,0,9,9,0,0',
    "TIMEA,COM1,0,0,FINE,2371,10.0,0,0,0;VALID,0,0,-18,2025,6,14,23,59,52000,VALID",
    "MARKTIMEA,COM1,0,0,FINE,2371,10.0,0,0,0;2371,9.5,0,0,-18,VALID",
    'HEADINGA,COM1,0,0,FINE,2371,10.0,0,0,0;SOL_COMPUTED,L1_INT,1,2,3,0,1,1,"",9,9,0,0,0,0,0,0',
]


@cache
def _frames(driver):
    data = b"".join(Run(driver, 1.1, **setup).data for setup in _SETUPS[driver])
    data += b"".join([*map(sentence, _LINES), *map(novatel.ascii_log, _LOGS)])
    filler = bytes(range(1, 117))
    data += b"".join(ubx.frame(identity, filler) for identity in ubx.IDENTITIES.values())
    data += b"".join(sbf_block(n, struct.pack("<IH", 9, 2371) + filler) for n in _sbf.BLOCKS)
    data += b"".join(
        unicore_log(log.identity, 2371, 9, filler) for log in novatel.UNICORE_LOGS.values()
    )
    scanner = Scanner(*Protocol, vectornav_sizes=vectornav.SIZES)
    frames = scanner.feed(data, last=True)
    found = sorted((end, p, frame) for p in Protocol for end, frame in frames.each(p))
    return [(protocol, frame) for _, protocol, frame in found]


def _reworded(rng, frame):
    fields = frame[1 : frame.index(b"*")].decode().split(",")
    fields[rng.randrange(len(fields))] = rng.choice(_WORDS)
    return ",".join(fields[: rng.choice([99, 99, 3, 9])])


def _spoilt(rng, protocol, frame):
    if rng.random() < 0.2:
        return scrambled(rng, frame)[: rng.choice([9999, 9])]
    cut = rng.choice([None, None, None, rng.randrange(0, 60, 4)])
    match protocol:
        case Protocol.NMEA:
            return sentence(_reworded(rng, frame))[: rng.choice([None, None, -5])] + b"\n"
        case Protocol.NOVATEL_ASCII:
            return novatel.ascii_log(_reworded(rng, frame))
        case Protocol.UBX:
            identity = int.from_bytes(frame[2:4], "big")
            return ubx.frame(identity, scrambled(rng, ubx.payload_of(frame))[:cut])
        case Protocol.NOVATEL_BINARY:
            identity = rng.choice([log.identity for log in novatel.LOGS.values()])
            stamp = rng.choice([0, 2371, 65535]), rng.getrandbits(rng.choice([8, 29, 32]))
            return novatel.binary_log(identity, *stamp, scrambled(rng, frame[28:-4])[:cut])
        case Protocol.UNICORE:
            stamp = rng.choice([0, 1015, 65535]), rng.getrandbits(rng.choice([8, 29, 32]))
            body = scrambled(rng, frame[24:-4])[:cut]
            return unicore_log(int.from_bytes(frame[4:6], "little"), *stamp, body, rng.randrange(2))
        case Protocol.SBF:
            body = scrambled(rng, frame[8:])[: rng.choice([cut, 80])]
            return sbf_block(int.from_bytes(frame[4:6], "little"), body)
        case Protocol.UM7:
            return um7.packet(frame[4] + rng.choice([0, 0, -1]) & 255, scrambled(rng, frame[5:-2]))
        case Protocol.VECTORNAV:
            masks = {0: int.from_bytes(frame[2:4], "little")}
            return vectornav.binary_frame(masks, scrambled(rng, frame[4:-2]))
    return frame


def trial(driver, seed):
    """No exception or warning, and the same samples for two splits."""
    rng, frames = random.Random(seed), _frames(driver)
    chosen = frames[rng.randrange(len(frames)) :][:30]
    if rng.random() < 0.3:
        chosen = rng.choices(frames[-60:], k=30)
    data = b"".join(
        _spoilt(rng, *each) if rng.random() < 0.4 else each[1] + b"\r\n" for each in chosen
    )
    settings = rng.choice(_SETUPS[driver])
    with warnings.catch_warnings(action="error"):
        whole, stats = decode(driver, data, **settings)
        pieces, again = decode(driver, data, rng.randint(20, 300), **settings)
    assert_same(pieces, whole)
    assert (again.frames, again.bad_frames, again.lost) == (
        stats.frames,
        stats.bad_frames,
        stats.lost,
    )
