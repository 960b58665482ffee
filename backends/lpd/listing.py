"""Parsing queue listings: the replies to commands 03 and 04, which no standard fixes. No I/O.

A line that could be a job's row is never skipped: it becomes a `Row`, or goes into
`Report.unread`. Bytes that are not UTF-8 are kept as surrogate escapes until a row is built.
"""

import re
from dataclasses import replace

from backends.lpd.handle import MARKER
from backends.lpd.report import Dialect, Report, Row
from backends.outcomes import Fate

__all__ = ["CUT_OFF", "Dialect", "Report", "Row", "parse", "sentence"]

CUT_OFF = ("",)
"""The `unread` of a listing whose end is missing."""

# Of an overlong line, only this many characters at each end are kept. No real row is that long, and
# the cut keeps the patterns below fast.
_HALF_LINE = 200
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_MARKED = re.compile(rf"(.*?) ?#({MARKER})")
_FILE_NAME = re.compile(rf"[cd]f[A-Za-z]\d{{3}}({MARKER})")
_LONG_JOB = re.compile(r"(.*): (\S+) \[job ?(\d{1,9})([^\]]*)\]", re.ASCII)
_LONG_FILE = re.compile(
    r"(?:(\d{1,4}) ?copies of )?(.*?) ?(?<!\d)(\d{1,14}|\?\?\?) ?bytes(?: -- [\w :]+)?", re.ASCII
)
_SHORT_HEAD = re.compile(r"Rank Owner Job File(s|\(s\)) Total Size")
_SHORT_JOB = re.compile(r"(\S+) (.+?) (\d{1,9})(?: (.*))?", re.ASCII)
_SHORT_SIZE = re.compile(r"(.*) (\d{1,14}) ?bytes", re.ASCII)
_LPRNG_HEAD = re.compile(r"(Server )?Printer: \S+@.*")
_LPRNG_COUNT = re.compile(r"Queue: (\d{1,9}) ", re.ASCII)
_LPRNG_STATUS = re.compile(r"[A-Z][\w ]*: ")
_LPRNG_JOB = re.compile(r"(\S+) (.+?)@([^@ ]*)\+\d+ \S+ (\d{1,9})(?: (.*))?", re.ASCII)
_LPRNG_TAIL = re.compile(r"(?:(.*) )?(\d{1,14}) [\d:.-]+", re.ASCII)
_WINDOWS_JOB = re.compile(r"(.{22}.*?) (\d{1,9}) +(\d{1,14}) +\d+ +\d+", re.ASCII)
_WINDOWS_COLUMNS = re.compile(r"\d +\d+ +\d+ +\d")
_ROW_LIKE = re.compile(
    rf"\[job|\d ?bytes|{MARKER}|@\S*\+\d|^(active|\d+(st|nd|rd|th)) "
    r"|\d \d+ \d+ \d|^\S.* \d+ .* \d+$"
)
"""What tells a job's row, of any dialect, from a line about the printer."""
_START_OF_LISTING = re.compile(r"is ready and printing|^Rank |^Queue: |^Windows .*LPD")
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
    lines, cut = _lines(reply)
    squeezed = [_squeeze(line) for line in lines]
    if any("Windows" in line and "LPD" in line for line in lines[:1]):
        report = _windows(*_lines(_without_windows_trailer(reply)))
    elif lines and _LPRNG_HEAD.fullmatch(squeezed[0]):
        report = _lprng(squeezed, cut)
    else:
        report = _berkeley(lines, cut)
    if report and (report.rows or not report.unread):
        return report
    of_jobs = report or any(_ROW_LIKE.search(s) or _START_OF_LISTING.search(s) for s in squeezed)
    return Report(None, message=sentence(reply), unread=CUT_OFF if of_jobs else ())


def sentence(reply: bytes) -> str:
    """Return a daemon's reply as one line for people, or "" if it holds no words.

    The text is cut at a NUL, because Windows ends its replies with one and then stray bytes.
    """
    text = reply[:600].lstrip(bytes(range(32))).partition(b"\0")[0]
    words = _legible(_squeeze(" ".join(map(_decode, text.split(b"\n")))))[:300]
    return words if re.search(r"[A-Za-z]{2}", words) else ""


def _lines(reply: bytes) -> tuple[list[str], bool]:
    """The lines that are not blank, and whether the reply stops in the middle of one."""
    lines = reply.split(b"\n")
    return [line for line in map(_decode, lines) if line], bool(lines[-1].strip(b"\0\r\f"))


def _decode(line: bytes) -> str:
    text = _CONTROLS.sub("", line.decode(errors="surrogateescape")).expandtabs(1).rstrip()
    return text if len(text) <= 2 * _HALF_LINE else text[:_HALF_LINE] + text[-_HALF_LINE:]


def _legible(text: str) -> str:
    return re.sub("[\udc80-\udcff]+", "\ufffd", text)


def _squeeze(line: str) -> str:
    return " ".join(line.split())


def _row(number: str, owner: str, rank: str, name: str, size: int | None, host: str = "") -> Row:
    rank = _legible(rank).lower().partition("(")[0]
    # Some daemons take the host from the control file's name, where our marker stands.
    marker = host if re.fullmatch(MARKER, host) else ""
    if owner == "(null)":  # cups-lpd, under CUPS's stock policy
        owner = name = ""
    elif marked := _MARKED.fullmatch(name):
        name, marker = marked[1], marker or marked[2]
    elif file := _FILE_NAME.fullmatch(name):
        name, marker = "", marker or file[1]
    fate = _FATES.get(rank, Fate.WAITING)
    raw = name.encode(errors="surrogateescape")
    return Row(
        int(number), _legible(owner), _legible(name), size, fate, _legible(host), marker, raw, rank
    )


def _report(dialect: Dialect, rows: list[Row], status: list[str], unread: list[str]) -> Report:
    trouble = [line for line in status if _STOPPED.search(line) or _REJECTING.search(line)]
    words = _legible("; ".join(line.removeprefix("Warning: ") for line in trouble[:3]))
    if _OFFLINE.search(words):
        rows = [replace(r, fate=Fate.STOPPED) if r.fate is Fate.PRINTING else r for r in rows]
    stopped, accepting = bool(_STOPPED.search(words)), not _REJECTING.search(words)
    report = Report(dialect, tuple(rows), stopped, accepting, words, unread=tuple(unread))
    return replace(report, unattended="Warning: no daemon present" in status)


def _berkeley(lines: list[str], cut: bool) -> Report | None:
    """BSD lpd, cups-lpd and what imitates them: RFC 2569 sections 3.3 and 3.4."""
    status: list[str] = []
    unread: list[str] = []
    for index, line in enumerate(map(_squeeze, lines)):
        if head := _SHORT_HEAD.fullmatch(line):
            rows = _short_rows(lines[index + 1 :], unread)
            unread += CUT_OFF * (cut or not rows)
            dialect = Dialect.BSD if head[1] == "s" else Dialect.CUPS
            return replace(_report(dialect, rows, status, unread), short=True)
        if job := _LONG_JOB.fullmatch(line):
            rows = _long_rows(lines[index:], unread)
            unread += CUT_OFF * cut
            # cups-lpd follows the RFC's form, but names the same host for every job.
            cups = job[4] == " localhost" and not job[3].startswith("0")
            return _report(Dialect.CUPS if cups else Dialect.BSD, rows, status, unread)
        (unread if _ROW_LIKE.search(line) else status).append(line)
    if not status or not re.fullmatch(r"no[ -]entries\.?", status[-1].lower()):
        return None
    # BSD lpd says nothing of being ready when its queue is empty.
    ready = re.fullmatch(r"\S+ is (not ready|ready|ready and printing)", status[0])
    return _report(Dialect.CUPS if ready else Dialect.BSD, [], status, unread)


def _short_rows(lines: list[str], unread: list[str]) -> list[Row]:
    rows = []
    for line in map(_squeeze, lines):
        sized = _SHORT_SIZE.fullmatch(line)
        job = _SHORT_JOB.fullmatch(sized[1]) if sized else None
        if sized and job:
            name = (job[4] or "").partition(", ")[0]
            rows.append(_row(job[3], job[2], job[1], name, int(sized[2])))
        if not job or line.count("bytes") > 1:
            unread.append(line)
    return rows


def _long_rows(lines: list[str], unread: list[str]) -> list[Row]:
    jobs: list[tuple[re.Match[str], list[re.Match[str]]]] = []
    files: list[re.Match[str]] = []
    margin = _indent(lines[0])
    for line in lines:
        # Only the indent tells a job's line from a title that imitates one.
        job = _LONG_JOB.fullmatch(_squeeze(line)) if _indent(line) <= margin else None
        file = None if job else _LONG_FILE.fullmatch(_squeeze(line))
        if file:
            files.append(file)
        else:
            files = []
        if job:
            jobs.append((job, files))
        if not (job or file) or line.count("[job") > bool(job or _indent(line) > margin):
            unread.append(line)
    # BSD lpd lists some jobs without a file, but at the end that may be a cut.
    unread += CUT_OFF * (not jobs[-1][1])
    unread += [job[0] for job, _ in jobs if "bytes" in job[1]]
    return [_long_row(job, files) for job, files in jobs]


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _long_row(job: re.Match[str], files: list[re.Match[str]]) -> Row:
    owner, rank, digits, rest = job.groups()
    whole = all(file[3] != "???" for file in files)
    size = sum(int(file[1] or 1) * int(file[3]) for file in files) if whole else None
    names = [file[2] for file in files] or [""]
    name = next(filter(_MARKED.fullmatch, names), names[0])
    padded = len(digits) >= 3 and digits.startswith("0")
    if rest.startswith(" ") or (not rest and not padded):
        return _row(digits, owner, rank, name, size, rest.strip())
    # BSD lpd writes three digits and then the host. Others do not pad the number, or allow it more
    # digits, so its end is unknown where the host may begin with a digit.
    guess = not padded and (len(digits) > 3 or not rest[:1].isalpha())
    row = _row(digits[:3], owner, rank, name, size, digits[3:] + rest)
    return replace(row, label=_legible(digits + rest), number_is_guess=guess)


def _lprng(lines: list[str], cut: bool) -> Report | None:
    if not any(line.startswith("Queue: ") for line in lines):
        return None
    rows: list[Row] = []
    unread = [lines.pop(), *CUT_OFF] if cut and len(lines) > 1 else []
    table, printable = False, 0
    for line in lines:
        if line.startswith("Rank Owner/ID") or _LPRNG_HEAD.fullmatch(line):
            table = line.startswith("Rank")
        elif table and (job := _LPRNG_JOB.fullmatch(line)):
            rows.append(_lprng_row(job))
            if _LPRNG_JOB.fullmatch(job[5] or ""):
                unread.append(line)
        elif count := _LPRNG_COUNT.match(line):
            printable += int(count[1])
        elif not _LPRNG_STATUS.match(line) and (table or _ROW_LIKE.search(line)):
            # A queue that passes its jobs on appends the next daemon's listing.
            unread += [line] * bool(re.search(r"\d", line))
    arriving = frozenset(row.marker for row in rows if row.rank == "incoming")
    unread += CUT_OFF * (sum(not row.fate.final for row in rows) < printable)
    rows = [row for row in rows if row.rank != "incoming"]
    report = _report(Dialect.LPRNG, rows, [lines[0].partition("Printer: ")[2]], unread)
    return replace(report, arriving=arriving)


def _lprng_row(job: re.Match[str]) -> Row:
    rank, owner, host, number, rest = job.groups("")
    tail = _LPRNG_TAIL.fullmatch(rest)
    name, size = (tail[1] or "", int(tail[2])) if tail else (rest, 0)
    row = _row(number, owner, rank, name, size, host)
    # The name is the title here, and only the job's identifier holds a marker of ours.
    marker = host if re.fullmatch(MARKER, host) else ""
    fate = Fate.FAILED if rank == "error" else row.fate
    return replace(row, name=_legible(name), marker=marker, fate=fate)


def _without_windows_trailer(reply: bytes) -> bytes:
    """Windows ends its replies with a NUL and then stray bytes."""
    listing, nul, trailer = reply.partition(b"\n\0")
    return listing + b"\n" if nul and not re.search(rb"\d +\d", trailer) else reply


def _windows(lines: list[str], cut: bool) -> Report | None:
    """Parse a Windows listing: fixed columns under a line of dashes.

    The headings are translated into the server's language, so they are not looked at.
    """
    unread = [lines.pop(), *CUT_OFF] if cut else []
    rule = next((index for index, line in enumerate(lines) if line.startswith("-" * 20)), None)
    if rule is None:
        return None
    unread += filter(_WINDOWS_COLUMNS.search, lines[: rule + 1])
    rows = []
    for line in lines[rule + 1 :]:
        if job := _WINDOWS_JOB.fullmatch(line):
            # The sender's address follows the owner in brackets, as far as there is room.
            owner, bracket, address = line[:11].partition(" (")
            state, name = line[12:22].strip(), job[1][22:].strip()
            row = _row(job[2], owner.strip(), state, name, int(job[3]), bracket[1:] + address)
            rows.append(replace(row, fate=Fate.STOPPED) if state == "Error" else row)
        if not job or _WINDOWS_COLUMNS.search(job[1][41:]):
            unread.append(line)
    paused = next((_legible(_squeeze(line)) for line in lines[:rule] if "(Paused)" in line), "")
    return Report(
        Dialect.WINDOWS, tuple(rows), stopped=bool(paused), message=paused, unread=tuple(unread)
    )
