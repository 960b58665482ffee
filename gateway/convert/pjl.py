"""The PJL around a document: the job's name, and the options that a printer reads from there."""

import re
from collections.abc import Iterable, Iterator

from backends.text import fold_accents, tidy
from gateway.convert.formats import UEL, Source
from gateway.convert.paper import PJL_PAPERS
from gateway.convert.plan import Plan
from gateway.convert.text import PLAIN_LETTERS

_PLAINER = str.maketrans(
    dict.fromkeys('"\u2018\u2019\u201a\u201c\u201d\u201e\xab\xbb', "'")
    | dict.fromkeys("\u2010\u2012\u2013\u2014\u2212", "-")
    | PLAIN_LETTERS
)
_SET = re.compile(rb"@PJL[ \t]+SET[ \t]+(\w+)[ \t]*=[ \t]*(\w+)")


def own_settings(source: Source) -> dict[bytes, bytes]:
    """Return what the PJL before a client's document sets, in upper case."""
    return dict(_SET.findall(b"".join(source.blocks(0, source.pjl_end)).upper()))


def own_copies(source: Source) -> int:
    """Return the copies that a client's PJL asks for. QTY collates them, and COPIES does not."""
    counts = (own_settings(source).get(name, b"") for name in (b"QTY", b"COPIES"))
    return max((int(count[:9]) for count in counts if count.isdigit()), default=1)


def spoken(plan: Plan) -> bool:
    """Whether this printer's jobs are wrapped in PJL."""
    return bool(plan.printer.pjl and plan.language and plan.language.pjl_name)


def frames(plan: Plan) -> bool:
    """Whether `frame` adds anything for this printer."""
    return spoken(plan) or bool(plan.language and plan.language.needs_pjl)


def quotable(text: str) -> str:
    """Make text fit for a PJL string, which has no escapes. Printers show up to 80 characters.

    Some printers abort a job whose name is not ASCII.
    """
    plain = fold_accents(tidy(text, 400)).translate(_PLAINER)
    return plain.encode("ascii", "replace")[:80].decode().strip()


def settings(plan: Plan, *, defaults: bool) -> bytes:
    """Return the job's options as PJL SET commands.

    Without `defaults`, only the options that the job asked for are set. That is for a document
    which has settings of its own.
    """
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
    """Wrap `body` in a PJL job with these `options`, if the printer takes PJL."""
    language = plan.language
    assert language
    enter = f"@PJL ENTER LANGUAGE={language.pjl_name}\r\n".encode()
    if spoken(plan):
        name, user = quotable(plan.title).encode(), quotable(plan.user).encode()
        yield b'%s@PJL JOB NAME="%s"\r\n@PJL SET USERNAME="%s"\r\n' % (UEL, name, user)
        yield options + enter
        yield from body
        yield b"%s@PJL EOJ\r\n%s" % (UEL, UEL)
    elif language.needs_pjl:
        # Even with PJL turned off: a printer enters PCL XL only by this command.
        yield UEL + enter
        yield from body
        yield UEL
    else:
        yield from body


def amend(source: Source, body: Iterable[bytes], plan: Plan) -> Iterator[bytes]:
    """Add the job's options to a document that is already in the printer's language.

    Any PJL that the client's driver wrote is kept. Our commands follow it, and so override it.
    """
    options = settings(plan, defaults=False) if spoken(plan) else b""
    if not source.pjl_end:
        yield from frame(body, plan, options)
        return
    yield from source.blocks(0, source.pjl_end)
    yield options
    yield from source.blocks(source.pjl_end, source.start)
    yield from body
    yield from source.blocks(source.end, source.document.size)
