"""Works out printer-state, its reasons and its message from a printer's record in the spool."""

from msgspec import Struct

from backends.protocol import QueueState
from backends.text import tidy
from gateway.ipp import PrinterState
from gateway.jobs import clock
from gateway.spool import Condition, PrinterRecord


class PrinterStatus(Struct, frozen=True):
    """A printer's state, as it is shown to clients and administrators."""

    state: PrinterState
    reasons: tuple[str, ...]
    """Empty where IPP says "none"."""
    message: str
    cure: str
    """What an administrator can do, where that is known."""
    accepting: bool
    up: bool | None
    """Whether the last contact succeeded; None if there has been none."""


def status_of(record: PrinterRecord, direct: bool) -> PrinterStatus:
    condition = record.condition or Condition()
    reasons, sentences = _trouble(condition)
    stopped = bool(reasons) or condition.halted
    reasons += condition.reasons
    if record.paused:
        # RFC 8011 section 4.2.7: the job under way is finished first.
        reasons.insert(0, "moving-to-paused" if record.sending else "paused")
        sentences.insert(0, "Paused by an operator.")
        stopped = stopped or not record.sending
    if report := record.report:
        reasons += report.reasons
        if condition.halted and report.message.startswith(condition.message.rstrip(".")):
            sentences.pop()  # Both were read over SNMP, and the report says more.
        sentences.append(_with_full_stop(report.message))
        stopped = stopped or any(reason.endswith("-error") for reason in report.reasons)
    if record.notice and clock.now() < record.notice_until:
        reasons.append("identify-printer-requested")
        sentences.append(record.notice)
    if stopped:
        state = PrinterState.STOPPED
    elif record.processing or condition.queue is QueueState.PRINTING:
        state = PrinterState.PROCESSING
    else:
        state = PrinterState.IDLE
    contacted = condition != Condition()
    return PrinterStatus(
        state,
        tuple(dict.fromkeys(reasons)),
        tidy(" ".join(filter(None, sentences)), 1023),
        condition.cure,
        # Jobs are spooled whatever state the printer is in. Only a paused `direct` printer refuses.
        accepting=not (direct and record.paused),
        up=condition.reachable and condition.usable if contacted else None,
    )


def _trouble(condition: Condition) -> tuple[list[str], list[str]]:
    """Return the state reasons that stop the printer, and the sentences for its message."""
    reasons, sentences = [], []
    if not condition.usable:
        reasons.append("other-error")
    if not condition.reachable:
        reasons += ["offline-report", "connecting-to-device"]
        sentences.append("The printer cannot be reached.")
    if condition.queue is QueueState.STOPPED:
        reasons.append("paused")
        sentences.append("The printer's own queue is stopped.")
    if not condition.accepting:
        reasons.append("other-error")
        sentences.append("The printer refuses jobs.")
    return reasons, [*sentences, _with_full_stop(condition.message)]


def _with_full_stop(words: str) -> str:
    """Add a full stop to a printer's message, so that it does not run into the next sentence."""
    return f"{words}." if words and not words.rstrip('"').endswith((".", "!", "?")) else words
