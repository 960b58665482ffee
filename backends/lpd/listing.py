"""Parsing queue listings: the replies to commands 03 and 04, which no standard fixes. No I/O."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from backends.lpd.handle import MARKER
from backends.outcomes import Fate


class Dialect(StrEnum):
    """A kind of LPD daemon, as recognised by the format of its listing."""

    BSD = "BSD lpd"
    LPRNG = "LPRng"
    CUPS = "cups-lpd"
    WINDOWS = "the Windows LPD service"

    @property
    def renumbers(self) -> bool:
        """Whether it lists jobs under numbers of its own, and shows no reliable marker."""
        return self in (Dialect.CUPS, Dialect.WINDOWS)


@dataclass(frozen=True, slots=True)
class Row:
    """One job in a daemon's listing."""

    number: int
    owner: str
    """Empty, like `name`, where the daemon hides it. Either may be cut short."""
    name: str = ""
    size: int | None = 0
    """None if some of the job's data is missing."""
    fate: Fate = Fate.WAITING
    host: str = ""
    marker: str = ""


@dataclass(frozen=True, slots=True)
class Report:
    """A parsed listing: the queue's jobs and its state."""

    dialect: Dialect | None
    """None if the reply was not understood; it then says nothing about any job."""
    rows: tuple[Row, ...] = ()
    stopped: bool = False
    accepting: bool = True
    message: str = ""
    short: bool = False
    """It is in the short form (command 03), whose narrow columns may cut off a marker."""
    silent: bool = False
    """The daemon sent nothing, and did not close the connection properly."""


# Of an overlong line, only this many characters at each end are kept. No real row is that long, and
# the cut keeps the patterns below fast.
_HALF_LINE = 200
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_MARKED = re.compile(rf"(.*?) ?#({MARKER})")
_LONG_JOB = re.compile(r"(.*): (\S+) \[job (?:(\d{1,9}) |(\d{3}))([^\]]*)\]", re.ASCII)
_LONG_FILE = re.compile(
    r"(?:(\d{1,4}) copies of )?(.*?) ?(?<!\d)(\d{1,14}|\?\?\?) bytes(?: -- [\w :]+)?", re.ASCII
)
_SHORT_HEAD = re.compile(r"Rank Owner Job File(s|\(s\)) Total Size")
_SHORT_JOB = re.compile(r"(\S+) (.+?) (\d{1,9})(?: (.*))?", re.ASCII)
_SHORT_SIZE = re.compile(r"(.*) (\d{1,14}) bytes", re.ASCII)
_LPRNG_HEAD = re.compile(r"(Server )?Printer: \S+@.*")
_LPRNG_JOB = re.compile(r"(\S+) (.+?)@([^@ ]*)\+\d+ \S+ (\d{1,9})(?: (.*))?", re.ASCII)
_LPRNG_TAIL = re.compile(r"(?:(.*) )?(\d{1,14}) [\d:.-]+", re.ASCII)
_WINDOWS_JOB = re.compile(r"(.{22}.*?) (\d{1,9}) +(\d{1,14}) +\d+ +\d+", re.ASCII)
_OFFLINE = re.compile(r"to become ready|to come up")
_STOPPED = re.compile(rf" is down\b| is not ready|printing disabled|{_OFFLINE.pattern}")
_REJECTING = re.compile(r"queue is turned off|spooling disabled")
_FATES = {
    "active": Fate.PRINTING,
    "printing": Fate.PRINTING,
    "stalled": Fate.STOPPED,
    "hold": Fate.HELD,
    "holdclass": Fate.HELD,
    "paused": Fate.HELD,
    "done": Fate.PRINTED,
    "printed": Fate.PRINTED,
}


def parse(reply: bytes) -> Report:
    lines = [line for line in map(_decode, reply.split(b"\n")) if line.strip()]
    if any("Windows" in line and "LPD" in line for line in lines[:1]):
        report = _windows(lines)
    elif lines and _LPRNG_HEAD.fullmatch(lines[0]):
        report = _lprng([_squeeze(line) for line in lines])
    else:
        report = _berkeley(lines)
    return report or Report(None, message=sentence(reply))


def sentence(reply: bytes) -> str:
    """Return a daemon's reply as one line for people, or "" if it holds no words.

    The text is cut at a NUL, because Windows ends its replies with one and then stray bytes.
    """
    text = reply[:600].lstrip(bytes(range(32))).partition(b"\0")[0]
    words = _squeeze(" ".join(map(_decode, text.split(b"\n"))))[:300]
    return words if re.search(r"[A-Za-z]{2}", words) else ""


def _decode(line: bytes) -> str:
    text = _CONTROLS.sub("", line.decode(errors="replace")).replace("\t", " ").rstrip()
    return text if len(text) <= 2 * _HALF_LINE else text[:_HALF_LINE] + text[-_HALF_LINE:]


def _squeeze(line: str) -> str:
    return " ".join(line.split())


def _fate(rank: str) -> Fate:
    return _FATES.get(rank.lower().partition("(")[0], Fate.WAITING)


def _named(row: Row, name: str) -> Row:
    if row.owner == "(null)":  # cups-lpd, under CUPS's stock policy
        return replace(row, owner="")
    if marked := _MARKED.fullmatch(name):
        return replace(row, name=marked[1], marker=marked[2])
    return replace(row, name=name)


def _with_status(dialect: Dialect, rows: list[Row], status: list[str]) -> Report:
    trouble = [line for line in status if _STOPPED.search(line) or _REJECTING.search(line)]
    words = "; ".join(line.removeprefix("Warning: ") for line in trouble[:3])
    if _OFFLINE.search(words):
        rows = [replace(r, fate=Fate.STOPPED) if r.fate is Fate.PRINTING else r for r in rows]
    return Report(
        dialect, tuple(rows), bool(_STOPPED.search(words)), not _REJECTING.search(words), words
    )


def _berkeley(lines: list[str]) -> Report | None:
    """BSD lpd, cups-lpd and what imitates them: RFC 2569 sections 3.3 and 3.4."""
    status: list[str] = []
    for index, line in enumerate(map(_squeeze, lines)):
        if head := _SHORT_HEAD.fullmatch(line):
            rows = list(_short_rows(lines[index + 1 :]))
            dialect = Dialect.BSD if head[1] == "s" else Dialect.CUPS
            return replace(_with_status(dialect, rows, status), short=True) if rows else None
        if job := _LONG_JOB.fullmatch(line):
            dialect = Dialect.CUPS if job[3] else Dialect.BSD
            return _with_status(dialect, list(_long_rows(lines[index:])), status)
        status.append(line)
    if not status or status[-1].lower().rstrip(".") != "no entries":
        return None
    if any("[job" in line or line.endswith(" bytes") for line in status):
        return None
    # BSD lpd says nothing of being ready when its queue is empty.
    cups = re.fullmatch(r"\S+ is (not ready|ready|ready and printing)", status[0])
    return _with_status(Dialect.CUPS if cups else Dialect.BSD, [], status)


def _short_rows(lines: list[str]) -> Iterator[Row]:
    for line in lines:
        sized = _SHORT_SIZE.fullmatch(_squeeze(line))
        if sized and (job := _SHORT_JOB.fullmatch(sized[1])):
            row = Row(int(job[3]), job[2], size=int(sized[2]), fate=_fate(job[1]))
            yield _named(row, (job[4] or "").partition(", ")[0])


def _long_rows(lines: list[str]) -> Iterator[Row]:
    jobs: list[tuple[re.Match[str], list[re.Match[str]]]] = []
    for line in lines:
        # Only the indent tells a job's line from a title that imitates one.
        if (not jobs or not line[0].isspace()) and (job := _LONG_JOB.fullmatch(_squeeze(line))):
            jobs.append((job, []))
        elif file := _LONG_FILE.fullmatch(_squeeze(line)):
            jobs[-1][1].append(file)
    for job, files in jobs:
        whole = all(file[3] != "???" for file in files)
        size = sum(int(file[1] or 1) * int(file[3]) for file in files) if whole else None
        row = Row(int(job[3] or job[4]), job[1], size=size, fate=_fate(job[2]), host=job[5])
        yield _named(row, files[0][2] if files else "")


def _lprng(lines: list[str]) -> Report | None:
    if not any(line.startswith("Queue: ") for line in lines):
        return None
    rows: list[Row] = []
    table = False
    for line in lines:
        if line.startswith("Rank Owner/ID") or _LPRNG_HEAD.fullmatch(line):
            table = line.startswith("Rank")
        elif table and (job := _LPRNG_JOB.fullmatch(line)) and job[1] != "incoming":
            rows.append(_lprng_row(job))
    if not rows and any(re.match(r"Queue: [1-9]", line) for line in lines):
        return None
    return _with_status(Dialect.LPRNG, rows, [lines[0].partition("Printer: ")[2]])


def _lprng_row(job: re.Match[str]) -> Row:
    rank, owner, host, number, rest = job.groups("")
    row = Row(int(number), owner, rest, fate=Fate.FAILED if rank == "error" else _fate(rank))
    if tail := _LPRNG_TAIL.fullmatch(rest):
        row = replace(row, name=tail[1] or "", size=int(tail[2]))
    return replace(row, host=host, marker=host if re.fullmatch(MARKER, host) else "")


def _windows(lines: list[str]) -> Report | None:
    """Parse a Windows listing: fixed columns under a line of dashes.

    The headings are translated into the server's language, so they are not looked at.
    """
    rule = next((index for index, line in enumerate(lines) if line.startswith("-" * 20)), None)
    if rule is None:
        return None
    rows = []
    for line in lines[rule + 1 :]:
        if job := _WINDOWS_JOB.fullmatch(line):
            # The sender's address follows the owner in brackets, as far as there is room.
            owner, state = line[:11].partition(" (")[0].strip(), line[12:22].strip()
            fate = Fate.STOPPED if state == "Error" else _fate(state)
            rows.append(
                _named(Row(int(job[2]), owner, size=int(job[3]), fate=fate), job[1][22:].strip())
            )
    if lines[rule + 1 :] and not rows:
        return None
    paused = next((_squeeze(line) for line in lines[:rule] if "(Paused)" in line), "")
    return Report(Dialect.WINDOWS, tuple(rows), stopped=bool(paused), message=paused)
