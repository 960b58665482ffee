"""Finding our jobs among the rows of a listing. No I/O.

The number that a job was sent under proves nothing: daemons renumber, and other hosts use the same
numbers. The marker is the best evidence. Where none is shown, we look for a row under the job's
number, or one that appeared while the job was being sent. We trust it only if there is just one,
and all its fields agree (`evidence`).
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from backends.lpd import evidence
from backends.lpd.evidence import OWNER_WIDTH, Fit, number_of, resembles
from backends.lpd.handle import Handle
from backends.lpd.report import Dialect, Report, Row

__all__ = ["Match", "doubted", "locate", "pinned", "resembles"]


@dataclass(frozen=True, slots=True)
class Match:
    """The result of looking for one job in a listing."""

    rows: tuple[Row, ...]
    """The rows that may be the job."""
    certain: bool = False
    """There is one row, and it is proven to be the job."""
    unknown: bool = False
    """It has no row, but may be in a part of the listing that could not be read."""

    @property
    def gone(self) -> bool:
        """Whether the job has left the queue."""
        return not self.rows and not self.unknown


def pinned(handle: Handle, row: Row) -> Handle:
    """Return the handle with what was learnt from finding the job's row, such as its number."""
    number = number_of(handle, row)
    return replace(
        handle,
        number=row.number if number is None else number,
        before=None,
        seen=True,
        marked=handle.marked or row.marker == handle.marker,
        host=row.host or handle.host,
    )


def doubted(handle: Handle) -> Handle:
    return replace(handle, doubted=True)


def locate(
    handles: Mapping[int, Handle], report: Report, *, just_sent: bool = False
) -> dict[int, Match]:
    """Find each job's row: by its marker, else by its number, else by its other fields.

    With `just_sent`, a row that has already ended is considered too: the job may be that quick.
    """
    by_marker = _index((row.marker, row) for row in report.rows if row.marker)
    rows = list(report.rows)
    if by_marker and report.dialect is Dialect.BSD and not report.short:
        # This daemon shows markers, so a row without one is not ours, unless it was cut off.
        rows = [row for row in rows if row.marker or evidence.may_be_cut(row)]
    # A guessed number may be any, so such rows are looked at for every job.
    by_number = _index(("" if row.number_is_guess else str(row.number), row) for row in rows)
    matches: dict[int, Match] = {}
    for key, handle in handles.items():
        if marked := by_marker.get(handle.marker):
            matches[key] = _by_marker(handle, marked, report)
        elif handle.marked and not report.short:
            matches[key] = Match(())
        else:
            numbered = by_number.get(str(handle.number), []) + by_number.get("", [])
            match = _by_number(handle, numbered, report)
            if match.rows or handle.seen:
                matches[key] = match
    taken = {row for match in matches.values() if match.certain for row in match.rows}
    free = (row for row in rows if row not in taken and (just_sent or not row.fate.final))
    by_owner = _index((row.owner[:OWNER_WIDTH].lower(), row) for row in free)
    for key, handle in handles.items():
        if key not in matches:
            owned = by_owner.get(handle.owner[:OWNER_WIDTH].lower(), [])
            matches[key] = _by_likeness(handle, owned, report)
    if report.partial:
        matches |= {key: Match((), unknown=True) for key in matches if not matches[key].rows}
    return _without_shared_rows(matches)


def _by_marker(handle: Handle, rows: list[Row], report: Report) -> Match:
    proven = [row for row in rows if evidence.marked_fit(handle, row, report) is Fit.YES]
    return Match(tuple(proven or rows), certain=len(proven) == 1)


def _by_number(handle: Handle, rows: list[Row], report: Report) -> Match:
    if not handle.seen and report.dialect and report.dialect.renumbers:
        return Match(())
    fits = []
    for row in rows:
        if row.number_is_guess and not row.label.startswith(str(handle.number)):
            continue
        fit = evidence.fit(handle, row, report, same_number=True)
        if not fit and not handle.seen and not row.marker:
            # Some daemons list a job under a name of their own.
            owner = evidence.owner_fit(handle, row, report)
            fit = Fit.MAYBE if owner and row.size == handle.sizes[0] else Fit.NO
        if fit and row.number not in (handle.before or ()):
            fits.append((row, fit))
    return _conclude(handle, fits, report, may_prove=True)


def _by_likeness(handle: Handle, rows: list[Row], report: Report) -> Match:
    old = set(handle.before or ())
    fits = [(row, evidence.fit(handle, row, report)) for row in rows if row.number not in old]
    fits = [(row, fit) for row, fit in fits if fit]
    return _conclude(handle, fits, report, may_prove=handle.before is not None)


def _conclude(
    handle: Handle, fits: list[tuple[Row, Fit]], report: Report, *, may_prove: bool
) -> Match:
    """Decide on the rows that may be a job, none of which shows its marker."""
    rows = tuple(row for row, _ in fits)
    if not may_prove or handle.doubted or [fit for _, fit in fits] != [Fit.YES]:
        return Match(rows)
    # The real BSD lpd would have shown the marker, and a line that was not read may be the job.
    real_bsd = handle.spooled and report.dialect is Dialect.BSD and not report.short
    unproven = not handle.seen and (real_bsd or report.partial)
    return Match(rows, certain=not unproven and number_of(handle, rows[0]) is not None)


def _without_shared_rows(matches: dict[int, Match]) -> dict[int, Match]:
    """Mark a match as uncertain if another job has the same row as its only one."""
    claims = Counter(match.rows[0] for match in matches.values() if len(match.rows) == 1)
    return {
        key: Match(match.rows) if match.certain and claims[match.rows[0]] > 1 else match
        for key, match in matches.items()
    }


def _index(pairs: Iterable[tuple[str, Row]]) -> dict[str, list[Row]]:
    index = defaultdict(list)
    for key, row in pairs:
        index[key].append(row)
    return index
