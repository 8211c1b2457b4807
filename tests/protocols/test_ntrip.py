import pynmeagps
import pytest
from hypothesis import given, strategies as st

from protocols._ntrip import Address, Refusal, Reply, gga
from tests.drivers.navigation.casters import CHUNKED, ICY, TABLE, chunked, rtcm

DATA = b"".join(rtcm(5)) + b"\r\n0\r\n\r\n"


def read(data, size):
    reply, corrections = Reply(), b""
    with pytest.raises(Refusal) as refusal:
        for at in range(0, len(data) + size, size):
            corrections += reply.feed(data[at : at + size])
    return corrections, refusal.value


@pytest.mark.parametrize("size", [1, 2, 7, 4096])
@pytest.mark.parametrize(
    "answer",
    [
        ICY + DATA,
        ICY + b"\r\n" + DATA,
        ICY + b"Server: old\r\nContent-Type: text/plain\r\n\r\n" + DATA,
        b"HTTP/1.0 200 OK\n\n" + DATA,
        CHUNKED + chunked(DATA, 61),
        CHUNKED.swapcase().replace(b"http", b"HTTP") + chunked(DATA, 500) + b"0\r\n\r\n",
        CHUNKED + b"%x;note=1\r\n%s\r\n" % (len(DATA), DATA),
    ],
    ids=range(7),
)
def test_any_split_of_any_reply_gives_the_corrections(answer, size):
    corrections, end = read(answer, size)
    assert (corrections, end.cause) == (DATA, "ended")


@pytest.mark.parametrize("size", [1, 4096])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + TABLE, "mount"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n" + TABLE, "mount"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\nSTR;A;", "mount"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "mount"),
        (b"HTTP/1.0 401 Unauthorized\r\n\r\n", "login"),
        (b"ERROR - Bad Password\r\n", "login"),
        (b"HTTP/1.1 503 Busy\r\n\r\n", "status"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<p>Hotel Wi-Fi", "protocol"),
        (CHUNKED + b"no size\r\n", "protocol"),
        (b"x" * 9000, "protocol"),
    ],
    ids=range(10),
)
def test_nothing_of_a_refusal_passes_for_corrections(answer, cause, size):
    corrections, refusal = read(answer, size)
    assert (corrections, refusal.cause) == (b"", cause)


@given(st.sampled_from([b"", ICY, CHUNKED]), st.binary(max_size=300))
def test_any_bytes_end_in_a_refusal(start, data):
    assert read(start + data, 5)[0] in data or start == CHUNKED


def test_an_address_as_people_paste_it():
    address = Address.parse("NTRIP://me@example.org:a/b#c?d:e@f%20@Caster.example/HILL1")
    assert (address.user, address.password) == ("me@example.org", "a/b#c?d:e@f ")
    assert str(address) == "caster.example:2101/HILL1" and "a/b" not in repr(address)
    assert str(Address.parse("ntrips://[::1]/A")) == "[::1]:443/A"


def test_the_requests():
    assert Address.parse("ntrip://Aladdin:open sesame@h/M%0D%0A?version=1").request("a/1") == (
        b"GET /M%0D%0A HTTP/1.0\r\nHost: h:2101\r\nUser-Agent: NTRIP a/1\r\n"
        b"Authorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==\r\n\r\n"
    )
    lines = Address.parse("ntrip://h/M").request("a/1", b"$GPGGA*56\r\n").split(b"\r\n")
    assert {b"GET /M HTTP/1.1", b"Ntrip-Version: Ntrip/2.0", b"Ntrip-GGA: $GPGGA*56"} < set(lines)


def test_pynmeagps_reads_our_position():
    line = gga(4_320_050, -33.123456, -170.654321, 4321.04, 5, 9)
    theirs = pynmeagps.NMEAReader.parse(line)
    assert (theirs.lat, theirs.lon) == pytest.approx((-33.123456, -170.654321), abs=1e-6)
    assert (str(theirs.time), theirs.quality, theirs.alt) == ("12:00:00.500000", 5, 4321.0)
    assert len(line) <= 82
