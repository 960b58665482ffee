"""Turning a daemon's parsed listing into the `Listing` that delivery gets. No I/O."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from backends.lpd.handle import Handle
from backends.lpd.listing import Report, Row
from backends.lpd.matching import Match, doubted, locate, pinned
from backends.outcomes import Fate
from backends.protocol import ForeignJob, Listing, QueueState, Sighting


def sighting(handle: Handle, match: Match) -> Sighting:
    if match.gone:
        return Sighting(Fate.LEFT_QUEUE)
    if match.unknown:
        return Sighting(Fate.WAITING, handle.encode())
    if not match.certain:
        return Sighting(Fate.WAITING, doubted(handle).encode())
    row = match.rows[0]
    words = row.name if row.fate is Fate.FAILED else ""
    return Sighting(row.fate, pinned(handle, row).encode(), words, listed=True)


def survey(handles: Mapping[int, Handle], report: Report) -> Listing:
    """Describe the queue. A job of ours about which the listing says nothing sure is left out."""
    matches = {
        key: match
        for key, match in locate(handles, report).items()
        if match.rows or (match.gone and handles[key].marker not in report.arriving)
    }
    ours = {row for match in matches.values() for row in match.rows}
    if report.stopped:
        state = QueueState.STOPPED
    elif any(row.fate is Fate.PRINTING for row in report.rows):
        state = QueueState.PRINTING
    else:
        state = QueueState.READY
    return Listing(
        state,
        report.accepting,
        report.message,
        ours={key: sighting(handles[key], match) for key, match in matches.items()},
        foreign=tuple(_foreign(r for r in report.rows if r not in ours and not r.fate.final)),
    )


def _foreign(rows: Iterable[Row]) -> Iterator[ForeignJob]:
    uses: Counter[str] = Counter()
    for row in rows:
        key = f"{row.number}@{row.host}"
        uses[key] += 1
        yield ForeignJob(f"{key}/{uses[key]}", row.owner, row.name, row.size or 0, row.fate)
