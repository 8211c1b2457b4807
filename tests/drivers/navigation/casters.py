"""An NTRIP caster on loopback, whose every answer a test writes."""

import asyncio
import contextlib

import numpy as np

import core_c

ICY = b"ICY 200 OK\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"
TABLE = b"STR;HILL1;;RTCM 3;;\r\nSTR;VRS_3;;RTCM 3;;\r\nENDSOURCETABLE\r\n"


def rtcm(count, seed=0):
    """Frames with true checksums around random bytes."""
    rng = np.random.default_rng(seed)
    bodies = [b"\xd3\x00%c%s" % (size, rng.bytes(size)) for size in rng.integers(20, 250, count)]
    return [body + core_c.checksum("crc24q", body).to_bytes(3, "big") for body in bodies]


def chunked(data, size):
    pieces = (data[at : at + size] for at in range(0, len(data), size))
    return b"".join(b"%X\r\n%s\r\n" % (len(piece), piece) for piece in pieces)


class Caster:
    """Each call gets the next of `answers`, and later ones the last.

    An answer is bytes, after which it hangs up, or a coroutine function of (reader, writer).
    """

    def __init__(self, *answers, tls=None):
        self._answers, self._tls, self._calls = answers, tls, []
        self.requests = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._answer, "127.0.0.1", 0, ssl=self._tls)
        self.place = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *exception):
        self._server.close()
        for call in self._calls:
            call.cancel()
        await asyncio.gather(*self._calls)

    async def _answer(self, reader, writer):
        self._calls.append(asyncio.current_task())
        ends = OSError, EOFError, asyncio.CancelledError
        with contextlib.closing(writer), contextlib.suppress(*ends):
            self.requests.append(await reader.readuntil(b"\r\n\r\n"))
            answer = self._answers[min(len(self.requests), len(self._answers)) - 1]
            if isinstance(answer, bytes):
                writer.write(answer)
            else:
                await answer(reader, writer)


async def steadily(reader, writer):
    writer.write(ICY)
    for frame in rtcm(1000):
        writer.write(frame)
        await writer.drain()
        await asyncio.sleep(0.1)
