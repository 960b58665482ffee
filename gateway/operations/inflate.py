"""Decompresses gzip and deflate in blocks, so that a small upload cannot fill the memory."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from gateway.ipp import Status
from gateway.service.errors import IppError

_BLOCK = 256 * 1024
_GZIP, _ZLIB, _RAW = 31, 15, -15
_SLACK = 2**20
"""How many bytes of input are allowed beyond twice the output.

Without this, an endless stream of empty blocks would never reach any size limit.
"""


def inflate(blocks: Iterable[bytes], method: str) -> Iterator[bytes]:
    """Decompress by `method`, which is "gzip" or "deflate". Raises IppError for broken data."""
    blocks = iter(blocks)
    start = b""
    while len(start) < 2 and (block := next(blocks, b"")):
        start += block
    if not start:
        return
    # IPP's deflate has no zlib header (RFC 8011 section 5.4.32) and HTTP's has one. Clients mix
    # them up, so look for the header.
    wrapped = start[0] & 0x8F == 8 and int.from_bytes(start[:2]) % 31 == 0
    window = _GZIP if method == "gzip" else _ZLIB if wrapped else _RAW
    try:
        yield from _inflate(chain([start], blocks), window)
    except zlib.error as error:
        cause = str(error).rpartition(": ")[2]
        raise IppError(Status.COMPRESSION_ERROR, f"The {method} data is broken: {cause}.") from None


def _inflate(blocks: Iterable[bytes], window: int) -> Iterator[bytes]:
    stream = zlib.decompressobj(window)
    credit = _SLACK
    for block in blocks:
        # In small pieces, since zlib copies what it has not used at every call.
        for at in range(0, len(block), 16384):
            data, output = block[at : at + 16384], b""
            credit -= len(data)
            while data or (len(output) == _BLOCK and not stream.eof):
                if stream.eof:
                    if window != _GZIP:
                        raise zlib.error("data follows its end")
                    stream = zlib.decompressobj(window)
                if output := stream.decompress(data, _BLOCK):
                    credit += 2 * len(output)
                    yield output
                data = stream.unused_data if stream.eof else stream.unconsumed_tail
            if credit < 0:
                raise zlib.error("it is far longer than what it holds")
    if not stream.eof:
        raise zlib.error("it ends too early")
