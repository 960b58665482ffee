"""`jobs --csv`: one row for each job, written so that a spreadsheet reads users' text as text."""

import codecs
import csv
import io
import re
import time
from collections.abc import Iterable, Sequence
from itertools import islice

from gateway.cli.terminal import safe, write
from gateway.ipp import JobState
from gateway.jobs.model import Job
from gateway.jobs.proof import counter_of, pages_used, proof_of

_HEADING = (
    *("job", "printer", "member", "user", "title", "state", "proof"),
    *("pages", "pages_counted_by", "copies", "size", "created_utc", "finished_utc"),
)
_ROWS_A_WRITE = 500

# What begins with a letter and is still read as a value: a truth value, or a date ("March 5").
_VALUE = re.compile(
    r"(true|false)\s*|(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)[\s.,/-]*\d[\d\s.,/:-]*([ap]m\s*)?",
    re.IGNORECASE,
)
# Where the decimal mark is a comma, Excel begins a new cell at each semicolon, even in quotes.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+@-])')


def write_csv(jobs: Iterable[Job]) -> None:
    """Write RFC 4180 CSV to standard output, in UTF-8 whatever the locale."""
    # Without the byte order mark, Excel assumes the system's legacy code page.
    write(codecs.BOM_UTF8 + _encoded([_HEADING]))
    rows = map(_row, jobs)
    while batch := list(islice(rows, _ROWS_A_WRITE)):
        write(_encoded(batch))


def as_text(text: str) -> str:
    """Return a cell that a spreadsheet takes neither for a formula nor for a number or a date.

    Quotes do not prevent that, but an apostrophe in front does. Control characters become spaces.
    """
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", safe(text))
    plain = not text or (text[0].isalpha() and not _VALUE.fullmatch(text))
    return text if plain else f"'{text}"


def _row(job: Job) -> list[object]:
    pages = pages_used(job)
    return [
        job.id,
        *map(as_text, (job.printer, job.member, job.user, job.title)),
        "unconfirmed" if job.unconfirmed else JobState(job.state).keyword,
        proof_of(job),
        pages,
        None if pages is None else counter_of(job),
        job.ticket.copies,
        job.size,
        _utc(job.created_at),
        _utc(job.finished_at),
    ]


def _utc(moment: float | None) -> str:
    """Format a time without ISO 8601's "T" and zone, which spreadsheets would read as text."""
    return "" if moment is None else time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(moment))


def _encoded(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
