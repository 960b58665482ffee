"""Removing one job from a remote queue, without touching any other.

A job that has left the listing after command 05 may have been removed, or may have printed: many
print servers ignore that command. It counts as removed only if a daemon whose answers we know says
so, or if the listings show that it cannot have had its turn.
"""

import re
import time
from collections.abc import Mapping
from contextlib import suppress

from backends.lpd import spooling
from backends.lpd.evidence import Fit, host_fit, owner_fit
from backends.lpd.handle import Handle
from backends.lpd.listing import Dialect, Report, Row, sentence
from backends.lpd.matching import Match, locate, pinned
from backends.lpd.queue_commands import FarQueue
from backends.outcomes import BackendError, Failure, Fate

# A job that was printing stays listed until its filter has been ended.
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)
_THIS = -1
# "host: cfA101host dequeued" from BSD lpd, and "  dequeued 'ann@host+101'" from LPRng.
_DEQUEUED = re.compile(rb"^(?:\S+: )?(?:\S+ (?<!not )| *)dequeued(?: '.*')?\r?$", re.MULTILINE)


def remove(queue: FarQueue, handle: Handle, others: Mapping[int, Handle]) -> str | None:
    """Remove a job, or raise one of the CANCEL failures. May return a warning for its owner."""
    lost, words = Failure.CANCEL_UNREACHABLE, ""
    try:
        before = _listing(queue, handle)
        row = _only_row(handle, others, before)
        handle = pinned(handle, row)
        reply = queue.remove(handle.owner, handle.number)
        lost = Failure.CANCEL_UNCONFIRMED
        words = f'It said: "{said}"' if (said := sentence(reply)) else ""
        agreed = reply == b"\0" if before.dialect is Dialect.CUPS else bool(_DEQUEUED.search(reply))
        # BSD lpd also says "Permission denied" of another host's job with the same number.
        denied = not agreed and (reply == b"\1" or b"ermission" in reply)
        after, match = _look_again(queue, handle, () if denied else _PAUSES)
    except BackendError as error:
        if error.failure in (Failure.CANCEL_TOO_LATE, Failure.CANCEL_AMBIGUOUS):
            raise
        raise BackendError(lost, f"{error.message} {words}".strip(), error.cure) from None
    if _is_waiting(match):
        if not denied:
            queue.unanswered_removals[handle.marker] = row.fate
        raise BackendError(Failure.CANCEL_REFUSED, words or "It still lists the job.")
    untouched = match.gone and _had_no_turn(row, before, after)
    if agreed and (untouched or handle.marker.encode() in reply or _is_known(queue, handle)):
        return None if untouched else _paper_warning(row)
    if match.unknown:
        raise BackendError(lost, f"Its queue listing cannot be read in full. {words}".strip())
    if match.certain or (denied and _is_known(queue, handle)):
        raise BackendError(Failure.CANCEL_TOO_LATE, words)
    if denied or not untouched:
        raise BackendError(Failure.CANCEL_DOUBTFUL, words)
    return None


def _listing(queue: FarQueue, handle: Handle) -> Report:
    report = queue.read(None, handle.owner)
    if report.dialect:
        return report
    if report.silent:
        raise queue.silence()
    words = f': "{report.message}"' if report.message else "."
    raise BackendError(Failure.UNREACHABLE, f"Its queue listing cannot be read{words}")


def _only_row(handle: Handle, others: Mapping[int, Handle], report: Report) -> Row:
    rivals = {key: other for key, other in others.items() if other.marker != handle.marker}
    match = locate(rivals | {_THIS: handle}, report)[_THIS]
    if match.unknown:
        raise BackendError(Failure.UNREACHABLE, "Its queue listing cannot be read in full.")
    if not _is_waiting(match):
        raise BackendError(Failure.CANCEL_TOO_LATE, "")
    row = match.rows[0]
    if not match.certain or _would_hit_another(pinned(handle, row), row, report):
        raise _ambiguous(handle, match, report)
    return row


def _ambiguous(handle: Handle, match: Match, report: Report) -> BackendError:
    numbers = (row.label if row.number_is_guess else str(row.number) for row in match.rows[:10])
    message = f"It may be number {', '.join(numbers)} there."
    if all(host_fit(handle, row, report) is not Fit.YES for row in match.rows):
        message += (
            " That is listed under another address than the gateway's;"
            " behind NAT, set the option host in the printer's URI."
        )
    return BackendError(Failure.CANCEL_AMBIGUOUS, message)


def _would_hit_another(handle: Handle, ours: Row, report: Report) -> bool:
    """Command 05 removes every job of its number that the user may remove; root may remove all."""
    digits = str(handle.number)
    for row in report.rows:
        same = row.label.startswith(digits) if row.number_is_guess else row.number == handle.number
        allowed = handle.owner == "root" or owner_fit(handle, row, report) is not Fit.NO
        if row is not ours and same and allowed:
            return True
    # Only the BSD family lets two jobs have one number, and one may be in what was not read.
    hidden = any(not line or re.search(r"\d", line) for line in report.unread)
    return hidden and report.dialect is Dialect.BSD


def _is_waiting(match: Match) -> bool:
    return not all(row.fate.final for row in match.rows)


def _look_again(queue: FarQueue, handle: Handle, pauses: tuple[float, ...]) -> tuple[Report, Match]:
    """List the queue until the job has left it, or the pauses are used up."""
    for pause in (0, *pauses):
        time.sleep(pause)
        report = _listing(queue, handle)
        match = locate({_THIS: handle}, report)[_THIS]
        if not match.unknown and not _is_waiting(match):
            break
    return report, match


def _is_known(queue: FarQueue, handle: Handle) -> bool:
    """Whether it is the real BSD lpd, LPRng or cups-lpd, whose answers to command 05 are true."""
    with suppress(BackendError):
        return handle.spooled or spooling.is_real_daemon(queue.target, queue.dialect, None)
    return False


def _had_no_turn(row: Row, before: Report, after: Report) -> bool:
    """Whether the listings before and after a removal show that the job cannot have printed."""
    if row.fate is Fate.HELD:
        return True
    if row.fate is not Fate.WAITING or not _is_in_line(row, before):
        return False
    if before.stopped and after.stopped:
        return True
    # Another job was ahead of it, and still is. With two printing at once, that shows nothing.
    ahead = [other for other in before.rows[: before.rows.index(row)] if _is_in_line(other, before)]
    staying = {_identity(other) for other in after.rows if _is_in_line(other, after)}
    single = all(sum(r.fate is Fate.PRINTING for r in each.rows) < 2 for each in (before, after))
    return single and bool(ahead) and _identity(ahead[0]) in staying


def _is_in_line(row: Row, report: Report) -> bool:
    """Whether it prints before the jobs behind it. One that is held or still arriving is passed."""
    if report.dialect is Dialect.WINDOWS:
        return row.rank in ("waiting", "printing")
    return bool(row.size) and row.fate is not Fate.HELD and not row.fate.final


def _identity(row: Row) -> tuple[object, ...]:
    return row.number, row.owner, row.name, row.host, row.marker


def _paper_warning(row: Row) -> str:
    state = "It may have begun" if row.fate is Fate.WAITING else "It had begun"
    return f"{state} to print, so it may be on paper, in part or whole."
