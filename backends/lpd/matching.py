"""Finding our jobs among the rows of a listing. No I/O.

The number that a job was sent under proves nothing: daemons renumber, and other hosts use the same
numbers. The marker is proof. Where none is shown, we look for a row with the job's owner and name
that appeared while the job was being sent, and trust it only if there is just one.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from backends.lpd.handle import Handle
from backends.lpd.listing import Dialect, Report, Row

# The narrowest owner column, that of cups-lpd's short listing.
_OWNER_WIDTH = 7


@dataclass(frozen=True, slots=True)
class Match:
    """The result of looking for one job in a listing."""

    rows: tuple[Row, ...]
    """The rows that may be the job; none if it has left the queue."""
    certain: bool = False


def resembles(handle: Handle, row: Row) -> bool:
    """Whether a row's owner, marker and name fit the job.

    Daemons cut names short and replace characters, so only what all of them keep is compared.
    """
    owner, shown = handle.owner.lower(), row.owner.lower()
    if shown != owner and not (len(shown) >= _OWNER_WIDTH and owner.startswith(shown)):
        return False
    if row.marker and row.marker != handle.marker and row.marker not in handle.title:
        return False
    name = _skeleton(row.name)
    # A failed job's row has LPRng's complaint in place of its name.
    return row.fate.final or any(whole.startswith(name) for whole in _names(handle))


def pinned(handle: Handle, row: Row) -> Handle:
    """Return the handle with what was learnt from finding the job's row, such as its number."""
    marked = handle.marked or row.marker == handle.marker
    return replace(handle, number=row.number, before=None, seen=True, marked=marked)


def doubted(handle: Handle) -> Handle:
    return replace(handle, doubted=True)


def locate(
    handles: Mapping[int, Handle], report: Report, *, just_sent: bool = False
) -> dict[int, Match]:
    """Find each job's row: by its marker, else by its number, else by its owner and name.

    With `just_sent`, a lookalike's size need not agree, because a banner page adds to the listed
    size.
    """
    by_marker = _index((row.marker, row) for row in report.rows if row.marker)
    by_number = _index((str(row.number), row) for row in report.rows)
    matches: dict[int, Match] = {}
    for key, handle in handles.items():
        if rows := by_marker.get(handle.marker):
            matches[key] = Match(tuple(rows), certain=len(rows) == 1)
        elif handle.marked and not report.short:
            matches[key] = Match(())
        else:
            rows = _under_its_number(handle, by_number.get(str(handle.number), []), report)
            if rows or handle.seen:
                matches[key] = Match(tuple(rows), certain=len(rows) == 1)
    taken = {row for match in matches.values() for row in match.rows}
    free = [row for row in report.rows if row not in taken and not row.fate.final]
    if by_marker and report.dialect is Dialect.BSD and not report.short:
        free = []  # This daemon shows markers, so a job without one is not ours.
    unseen = {key: handle for key, handle in handles.items() if key not in matches}
    matches |= _by_likeness(unseen, free, just_sent)
    return _without_shared_rows(matches)


def _under_its_number(handle: Handle, rows: list[Row], report: Report) -> list[Row]:
    if handle.seen:
        return [row for row in rows if not row.owner or resembles(handle, row)]
    if handle.doubted or (report.dialect and report.dialect.renumbers):
        return []
    return [row for row in rows if resembles(handle, row) and row.size in handle.sizes]


def _by_likeness(
    handles: Mapping[int, Handle], rows: list[Row], just_sent: bool
) -> dict[int, Match]:
    by_owner: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_owner[row.owner[:_OWNER_WIDTH].lower()][_skeleton(row.name)].append(row)
    known: dict[object, tuple[Row, ...]] = {}
    matches = {}
    for key, handle in handles.items():
        likeness = (handle.owner, handle.title, handle.source.rpartition("#")[0], handle.before)
        if likeness not in known:
            by_name = by_owner.get(handle.owner[:_OWNER_WIDTH].lower())
            known[likeness] = _new_lookalikes(handle, by_name) if by_name else ()
        new = known[likeness]
        alone = len(new) == 1 and handle.before is not None and not handle.doubted
        matches[key] = Match(new, certain=alone and (just_sent or new[0].size in handle.sizes))
    return matches


def _new_lookalikes(handle: Handle, by_name: Mapping[str, list[Row]]) -> tuple[Row, ...]:
    old = set(handle.before or ())
    starts = {name[:end] for name in _names(handle) for end in range(len(name) + 1)}
    rows = (row for start in sorted(starts & by_name.keys()) for row in by_name[start])
    return tuple(row for row in rows if row.number not in old and resembles(handle, row))


def _without_shared_rows(matches: dict[int, Match]) -> dict[int, Match]:
    """Mark a match as uncertain if another job matches the same row."""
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


def _names(handle: Handle) -> list[str]:
    """The names under which a daemon may list the job, reduced to letters and digits.

    One is the title without a leading "2 copies of", which the parser takes for the daemon's
    words.
    """
    names = (handle.title, handle.source, re.sub(r"^\d+ +copies of ", "", handle.title))
    return [_skeleton(name) for name in names]


def _skeleton(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", text)
