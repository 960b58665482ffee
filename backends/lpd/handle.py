"""What is stored about a job, to know it again in a listing."""

import secrets

from msgspec import Struct, json

MARKER = r"g[0-9a-f]{8}"


def new_marker() -> str:
    # It follows the job number in file names, so it must not start with a digit.
    return f"g{secrets.token_hex(4)}"


class Handle(Struct, frozen=True, omit_defaults=True):
    number: int
    """The number that was sent, or with `seen` the one that the daemon lists."""
    marker: str
    owner: str
    title: str
    source: str
    """The first N line."""
    sizes: tuple[int, int]
    """In bytes, and as CUPS counts: with each document rounded up to 1024."""
    before: tuple[int, ...] | None = None
    """The numbers of the jobs just like it that were listed before it was sent, if known."""
    doubted: bool = False
    """Another job could once be taken for it, so the one that remains may be either."""
    seen: bool = False
    marked: bool = False
    """The daemon lists the marker, so no row without it is this job."""

    def encode(self) -> str:
        return json.encode(self).decode()


def decode(text: str) -> Handle | None:
    """None for another backend's handle, which a job keeps when its printer's URI changes."""
    try:
        return _DECODER.decode(text)
    except ValueError:
        return None


_DECODER = json.Decoder(Handle)
