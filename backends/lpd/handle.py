"""What is stored about a job, to recognise it in a listing."""

import secrets

from msgspec import Struct, json

from backends.protocol import HANDLE_SUFFIX

MARKER = r"g[0-9a-f]{8}"


def new_marker() -> str:
    # It follows the job number in file names, so it must not start with a digit.
    return f"g{secrets.token_hex(4)}"


class Handle(Struct, frozen=True, omit_defaults=True):
    """All that identifies one of our jobs in an LPD queue. It is stored with the job, as JSON."""

    number: int
    """The job number that we sent or, once `seen` is set, the one that the daemon lists."""
    marker: str
    owner: str
    title: str
    source: str
    """The first N line."""
    sizes: tuple[int, int]
    """In bytes, and as CUPS counts: with each document rounded up to 1024."""
    before: tuple[int, ...] | None = None
    """The numbers of the lookalike jobs that were listed before this one was sent, if known."""
    doubted: bool = False
    """It was once indistinguishable from another job, so a single remaining row may be either."""
    seen: bool = False
    marked: bool = False
    """The daemon lists the marker, so no row without it is this job."""
    origin: str = ""
    """The gateway's own address on the job's connection. Some daemons list it."""
    spooled: bool = False
    """It was sent to a daemon that is known to print nothing of an unfinished job."""
    banner: bool = False
    """It asks for a banner page, which CUPS counts into the job's size."""
    host: str = ""
    """The host that the daemon lists for it, once `seen` is set."""

    def encode(self) -> str:
        return json.encode(self).decode()


def decode(text: str) -> Handle | None:
    """Read a stored handle. Returns None for another backend's, left by a change of URI."""
    try:
        return _DECODER.decode(text.partition(HANDLE_SUFFIX)[0])
    except ValueError:
        return None


_DECODER = json.Decoder(Handle)
