"""Comparing one row of a listing with one of our jobs, field by field. No I/O.

A field can agree, contradict, or leave a doubt, as when the daemon has masked the letters of a
title. A row in doubt is followed, so that the job does not end early, but it is never removed.
"""

import ipaddress
import re
import unicodedata
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache

from backends.lpd.handle import Handle
from backends.lpd.report import Dialect, Report, Row
from backends.text import fold_accents

# The narrowest owner column, that of cups-lpd's short listing.
OWNER_WIDTH = 7
_WINDOWS_OWNER_WIDTH = 11
# The narrowest name column is Windows's, of 19 bytes. A cut can also cost a character and a space.
_NAME_WIDTH = 15
_CODE_PAGES = (*range(1250, 1259), 437, 850, 852, 866, 874, 932, 936, 949, 950)
_COPIES = re.compile(r"(\d{1,4}) *copies of +", re.ASCII)


class Fit(IntEnum):
    """How well a row, or one of its fields, fits a job. A row fits as well as its worst field."""

    NO = 0
    MAYBE = 1
    YES = 2


def resembles(handle: Handle, row: Row) -> bool:
    """Whether nothing in a row's owner, marker and name rules the job out."""
    report = Report(None)
    return bool(row.owner and owner_fit(handle, row, report) and _name_fit(handle, row, report))


def fit(handle: Handle, row: Row, report: Report, *, same_number: bool = False) -> Fit:
    """Compare every field of a row but its number, which the caller has looked at."""
    if not (owner := owner_fit(handle, row, report)):
        return Fit.NO
    name, size = _name_fit(handle, row, report), size_fit(handle, row, report)
    if row.name and name is size is Fit.MAYBE and not same_number:
        return Fit.NO  # It has nothing in common with the job but the owner.
    return min(owner, name, size, host_fit(handle, row, report))


def marked_fit(handle: Handle, row: Row, report: Report) -> Fit:
    """Compare a row that shows the job's marker. Anyone who reads the listing can copy that.

    Under the job's own number the size is not compared: a transfer that broke off leaves less.
    """
    number = number_of(handle, row)
    if number is None or owner_fit(handle, row, report) is not Fit.YES:
        return Fit.MAYBE
    if number == handle.number or (row.host == handle.marker and not handle.seen):
        return Fit.YES
    return Fit.MAYBE if handle.seen else max(fit(handle, row, report), Fit.MAYBE)


def number_of(handle: Handle, row: Row) -> int | None:
    """The row's number if the row is this job's, or None if that cannot be read for certain."""
    spellings = (f"{handle.number:03}", str(handle.number))
    hosts = [row.label.removeprefix(each) for each in spellings if row.label.startswith(each)]
    if handle.marker in hosts or (handle.origin and handle.origin in hosts):
        return handle.number
    if row.number_is_guess:
        return handle.number if hosts and row.marker == handle.marker else None
    # "53com" may be job 5 from the host 3com.
    return None if hosts and row.number != handle.number and row.label[0] != "0" else row.number


def may_be_cut(row: Row) -> bool:
    """Whether the row's name is so long that the daemon may have cut its end off."""
    return len(row.raw_name) >= _NAME_WIDTH


def owner_fit(handle: Handle, row: Row, report: Report) -> Fit:
    if not row.owner:  # cups-lpd hides it, but never gives one number to two jobs.
        return Fit.YES if report.dialect is Dialect.CUPS else Fit.MAYBE
    owner, shown = handle.owner.lower(), row.owner.lower()
    windows = report.dialect is Dialect.WINDOWS
    if shown != owner and not (len(shown) >= OWNER_WIDTH and owner.startswith(shown)):
        return Fit.NO
    cut = len(shown) == _WINDOWS_OWNER_WIDTH if windows else report.short
    same_case = windows or report.dialect is Dialect.CUPS or handle.owner.startswith(row.owner)
    return Fit.YES if same_case and (shown == owner or cut) else Fit.MAYBE


def size_fit(handle: Handle, row: Row, report: Report) -> Fit:
    """A size alone rules nothing out: a daemon may add a banner, or count what is left to print."""
    exact, rounded = handle.sizes
    sizes = {exact} if report.dialect in (Dialect.WINDOWS, Dialect.LPRNG) else {exact, rounded}
    if handle.banner and report.dialect is Dialect.CUPS:
        sizes.add(rounded + 1024)
    # The parser takes a title's own "2 copies of" for the daemon's words.
    if copies := _COPIES.match(handle.title):
        sizes |= {size * int(copies[1]) for size in sizes}
    return Fit.YES if row.size in sizes else Fit.MAYBE


def host_fit(handle: Handle, row: Row, report: Report) -> Fit:
    """An address alone rules nothing out: behind NAT, the daemon sees another one than ours."""
    if handle.host and row.host:
        return Fit.YES if row.host == handle.host else Fit.MAYBE
    ours = [host.partition("%")[0].lower() for host in (handle.origin, report.own_host) if host]
    shown = row.host.lower()
    if report.dialect is Dialect.WINDOWS:
        # A job without an address came from a Windows user, and not over LPD.
        room = max(_WINDOWS_OWNER_WIDTH - len(row.owner) - 1, 0)
        agrees = any(f"({host})"[:room] == shown.rstrip() for host in ours)
    else:
        # A host's name cannot be checked: the daemon may have it from its own name service.
        by_label = any(row.label.lstrip("0") == f"{handle.number or ''}{host}" for host in ours)
        agrees = by_label or shown in ours or not _is_address(shown)
    return Fit.YES if agrees or not ours else Fit.MAYBE


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False


def _name_fit(handle: Handle, row: Row, report: Report) -> Fit:
    if row.marker and row.marker != handle.marker and row.marker not in handle.title:
        return Fit.NO
    # A failed job's row has LPRng's complaint in place of its name, and BSD lpd's short listing
    # has dots in place of a long one.
    if row.rank == "error" and report.dialect is Dialect.LPRNG:
        return Fit.YES if handle.seen else Fit.MAYBE
    if row.name in ("", "..."):
        return Fit.YES if handle.seen or row.name else Fit.MAYBE
    shown = b" ".join(row.raw_name.split())
    spellings, skeletons = _spellings(handle.title, handle.source)
    if shown in spellings:
        return Fit.YES
    start = shown if may_be_cut(row) else shown + b", " if report.short else None
    if start and any(whole.startswith(start) for whole in spellings):
        return Fit.YES
    masked = not handle.title.isascii() or not handle.source.isascii()
    letters = row.name.replace("\ufffd", "")
    if not letters.isascii() and "\ufffd" not in row.name[:-1]:
        # Letters that can be read, and that are not those of the job.
        return Fit.MAYBE if any(whole.startswith(shown) for whole in spellings) else Fit.NO
    skeleton = _skeleton(letters)
    alike = (skeleton or masked) and any(whole.startswith(skeleton) for whole in skeletons)
    return Fit.MAYBE if alike or skeleton in skeletons else Fit.NO


# Each job is a new entry, of up to 16 KiB if its title is not ASCII. Only the few jobs that are in
# remote queues now need one.
@lru_cache(maxsize=256)
def _spellings(title: str, source: str) -> tuple[frozenset[bytes], frozenset[str]]:
    """The bytes under which a daemon may list a job, and its names in ASCII letters and digits."""
    names = {" ".join(name.split()) for name in (title, source)}
    names |= {re.sub(r" ?#g[0-9a-f]{8}$", "", name) for name in names}
    names |= {name[copies.end() :] for name in names if (copies := _COPIES.match(name))}
    names |= {unicodedata.normalize("NFC", name) for name in names}
    spellings = {name.encode() for name in names}
    for name in names:
        for page in () if name.isascii() else _CODE_PAGES:
            with suppress(UnicodeError):
                spellings.add(name.encode(f"cp{page}"))
            with suppress(UnicodeError):  # A daemon that took our UTF-8 for its own code page.
                spellings.add(" ".join(name.encode().decode(f"cp{page}").split()).encode())
    return frozenset(spellings), frozenset(map(_skeleton, names | set(map(fold_accents, names))))


def _skeleton(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", text)
