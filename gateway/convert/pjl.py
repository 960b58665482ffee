"""The PJL around a document: the job's name, and the options that a printer reads from there."""

from collections.abc import Iterable, Iterator

from backends.text import tidy
from gateway.convert.formats import UEL, Source
from gateway.convert.paper import PJL_PAPERS
from gateway.convert.plan import Plan

_NAMES = {"postscript": b"POSTSCRIPT", "pdf": b"PDF", "pcl5": b"PCL", "pclxl": b"PCLXL"}


def spoken(plan: Plan) -> bool:
    return plan.printer.pjl and plan.printer.language in _NAMES


def quotable(text: str) -> str:
    """A PJL string has no escapes, and printers show at most 80 characters of one."""
    return tidy(text, 80).replace('"', "'")


def settings(plan: Plan, *, defaults: bool) -> bytes:
    """Without `defaults`, only what the job asked for: the document has settings of its own."""
    ticket, values = plan.ticket, []
    if plan.sides and (defaults or ticket.sides):
        values.append(f"DUPLEX={'ON' if plan.duplex else 'OFF'}")
        if plan.duplex:
            values.append(f"BINDING={'SHORT' if plan.tumble else 'LONG'}EDGE")
    if plan.media in PJL_PAPERS and (defaults or ticket.media):
        values.append(f"PAPER={PJL_PAPERS[plan.media]}")
    if plan.tray:
        values.append(plan.tray.pjl)
    if defaults or ticket.resolution:
        values.append(f"RESOLUTION={plan.resolution}")
    if plan.must_drop_color:
        values.append("RENDERMODE=GRAYSCALE")
    return "".join(f"@PJL SET {value}\r\n" for value in values).encode()


def frame(body: Iterable[bytes], plan: Plan, options: bytes) -> Iterator[bytes]:
    enter = b"@PJL ENTER LANGUAGE=%s\r\n" % _NAMES[plan.printer.language]
    if spoken(plan):
        name, user = quotable(plan.title).encode(), quotable(plan.user).encode()
        yield b'%s@PJL JOB NAME="%s"\r\n@PJL SET USERNAME="%s"\r\n' % (UEL, name, user)
        yield options + enter
        yield from body
        yield b"%s@PJL EOJ\r\n%s" % (UEL, UEL)
    elif plan.printer.language == "pclxl":
        # There is no other way into PCL XL.
        yield UEL + enter
        yield from body
        yield UEL
    else:
        yield from body


def amend(source: Source, body: Iterable[bytes], plan: Plan) -> Iterator[bytes]:
    """A driver's own PJL stays, and the job's options follow it so that they prevail."""
    options = settings(plan, defaults=False) if spoken(plan) else b""
    if not source.pjl_end:
        yield from frame(body, plan, options)
        return
    yield from source.blocks(0, source.pjl_end)
    yield options
    yield from source.blocks(source.pjl_end, source.start)
    yield from body
    yield from source.blocks(source.end, source.document.size)
