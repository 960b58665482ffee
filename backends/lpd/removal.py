"""Removing one job from a remote queue, without touching any other."""

import time
from collections.abc import Mapping

from backends.lpd.handle import Handle
from backends.lpd.listing import Dialect, Report, Row, sentence
from backends.lpd.matching import locate, pinned
from backends.lpd.queue_commands import FarQueue
from backends.outcomes import BackendError, Failure

# A job that was printing stays listed until its filter has been ended.
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)
_THIS = -1


def remove(queue: FarQueue, handle: Handle, others: Mapping[int, Handle]) -> None:
    """Remove a job. Raises one of the CANCEL failures unless a listing then shows it gone."""
    lost = Failure.CANCEL_UNREACHABLE
    try:
        report = _listing(queue, handle)
        row = _only_row(handle, others, report)
        reply = queue.remove(handle.owner, row.number)
        lost = Failure.CANCEL_UNCONFIRMED
        agreed = reply == b"\0" or b"dequeued" in reply
        # BSD lpd also says "Permission denied" of another host's job with the same number.
        denied = not agreed and (reply == b"\1" or b"ermission" in reply)
        after = _confirm(queue, pinned(handle, row), sentence(reply), () if denied else _PAUSES)
    except BackendError as error:
        if error.failure is not Failure.UNREACHABLE:
            raise
        raise BackendError(lost, error.message, error.cure) from None
    if denied or (not agreed and _may_have_printed(row, report, after)):
        raise BackendError(Failure.CANCEL_TOO_LATE, "")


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
    if all(row.fate.final for row in match.rows):
        raise BackendError(Failure.CANCEL_TOO_LATE, "")
    row = match.rows[0]
    # Command 05 removes every job of that number that the user may remove, and root may remove all.
    hit = [r for r in report.rows if r.number == row.number and handle.owner in ("root", r.owner)]
    if not match.certain or len(hit) > 1:
        numbers = ", ".join(str(row.number) for row in match.rows[:10])
        raise BackendError(Failure.CANCEL_AMBIGUOUS, f"It may be number {numbers} there.")
    return row


def _confirm(queue: FarQueue, handle: Handle, words: str, pauses: tuple[float, ...]) -> Report:
    for pause in (0, *pauses):
        time.sleep(pause)
        report = _listing(queue, handle)
        rows = locate({_THIS: handle}, report)[_THIS].rows
        if all(row.fate.final for row in rows):
            return report
    raise BackendError(
        Failure.CANCEL_REFUSED, f'It said: "{words}"' if words else "It still lists the job."
    )


def _may_have_printed(row: Row, before: Report, after: Report) -> bool:
    """Whether a job may have printed, if it is gone but the daemon did not confirm its removal."""
    if before.dialect is Dialect.WINDOWS or (before.stopped and after.stopped):
        return False
    ahead = {other.number for other in before.rows[: before.rows.index(row)]}
    return not any(other.number in ahead and not other.fate.final for other in after.rows)
