"""The one table from what happened to a job to what IPP says of it. docs/outcomes.md shows it."""

from typing import NamedTuple

from backends.outcomes import Failure, Fate
from backends.text import tidy
from gateway.ipp import JobState, Status
from gateway.jobs.model import UNCONFIRMED_REASON, Local, Outcome, Phase, Standing


class Row(NamedTuple):
    """What one outcome means: the job's phase, and what IPP and the job's owner are told."""

    phase: Phase
    state: JobState
    reasons: str
    status: Status
    """The answer to a request that waited for this: Cancel-Job, or a job delivered directly."""
    message: str
    keep_documents: bool = False


def _queued(reasons: str, status: Status, message: str) -> Row:
    return Row(Phase.QUEUED, JobState.PENDING, reasons, status, message)


def _busy(phase: Phase, reasons: str, message: str) -> Row:
    return Row(phase, JobState.PROCESSING, reasons, Status.OK, message)


def _handed(state: JobState, reasons: str, message: str) -> Row:
    return Row(Phase.HANDED, state, reasons, Status.OK, message)


def _not_canceled(status: Status, message: str) -> Row:
    """A row for a failed cancel. The job stays as it was: only status and message are used."""
    return Row(Phase.HANDED, JobState.PENDING, "", status, message)


def _completed(reasons: str, message: str, keep: bool = False) -> Row:
    return Row(Phase.COMPLETED, JobState.COMPLETED, reasons, Status.OK, message, keep)


def _canceled(reasons: str, message: str) -> Row:
    return Row(Phase.CANCELED, JobState.CANCELED, reasons, Status.JOB_CANCELED, message)


def _aborted(status: Status, message: str, keep: bool = False) -> Row:
    return Row(Phase.ABORTED, JobState.ABORTED, "aborted-by-system", status, message, keep)


_INCOMING = Row(
    Phase.OPEN, JobState.PENDING_HELD, "job-incoming", Status.OK, "Waiting for its documents."
)

TABLE: dict[str, Row] = {
    Local.INCOMING: _INCOMING,
    Local.RECEIVING: _INCOMING._replace(message="A document is arriving."),
    Local.QUEUED: _queued("job-queued", Status.OK, "Waiting for its turn."),
    Local.TIMED_OUT: _queued(
        "job-queued",
        Status.TIMEOUT,
        "Closed with the documents that it had, because its client fell silent.",
    ),
    Local.NO_ROOM: _queued(
        "resources-are-not-ready",
        Status.TEMPORARY_ERROR,
        "The gateway's own storage failed; the job waits and is tried again.",
    ),
    Local.HELD: Row(
        Phase.HELD,
        JobState.PENDING_HELD,
        "job-hold-until-specified",
        Status.OK,
        "Held; release it to print it.",
    ),
    Local.SET_ASIDE: Row(
        Phase.HELD,
        JobState.PENDING_HELD,
        "job-held-for-review",
        Status.NOT_ACCEPTING_JOBS,
        "Held so that other jobs can print, because the printer refuses this one. "
        "Cancel it, or release it to try again.",
    ),
    Local.CONVERTING: _busy(Phase.SENDING, "job-transforming", "Being converted for the printer."),
    Local.SENDING: _busy(Phase.SENDING, "job-outgoing", "Being sent to the printer."),
    Local.SENT: _busy(Phase.COMMITTED, "job-outgoing", "Sent; waiting for the printer's answer."),
    Failure.UNREACHABLE: _queued(
        "resources-are-not-ready",
        Status.SERVICE_UNAVAILABLE,
        "The printer cannot be reached; the job waits and is tried again.",
    ),
    Failure.REFUSED: _queued(
        "resources-are-not-ready",
        Status.NOT_ACCEPTING_JOBS,
        "The printer refused the job; it waits and is tried again.",
    ),
    Failure.NOT_READY: _queued(
        "resources-are-not-ready",
        Status.DEVICE_ERROR,
        "The printer cannot print now; the job waits here until it can.",
    ),
    Failure.CUT: _queued(
        "resources-are-not-ready",
        Status.DEVICE_ERROR,
        "The transfer broke off; the job will be sent again whole.",
    ),
    Failure.INTERRUPTED: _queued(
        "job-queued",
        Status.SERVICE_UNAVAILABLE,
        "The gateway stopped before the printer had the job; it will be sent again whole.",
    ),
    Failure.REJECTED: _aborted(
        Status.DEVICE_ERROR, "The printer will not take this job as it is.", keep=True
    ),
    Failure.UNCONFIRMED: _completed(
        UNCONFIRMED_REASON,
        "The whole document was sent, but the printer did not confirm it. It is not sent again: "
        "look at the printer, and reprint the job if it is not there.",
        keep=True,
    ),
    Fate.WAITING: _handed(JobState.PENDING, "job-queued", "Waiting in the printer's own queue."),
    Fate.HELD: _handed(
        JobState.PENDING_HELD, "job-queued", "Held in the printer's own queue; release it there."
    ),
    Fate.PRINTING: _handed(JobState.PROCESSING, "job-printing", "Printing."),
    Fate.STOPPED: _handed(
        JobState.PROCESSING_STOPPED, "printer-stopped", "Stopped at the printer; look at it."
    ),
    Fate.PRINTED: _completed("job-completed-successfully", "Printed."),
    Fate.LEFT_QUEUE: _completed(
        "job-completed-successfully", "The printer took the job, and it has left its queue."
    ),
    Fate.UNTRACKED: _completed(
        "queued-in-device", "The printer took the job; what it does with it cannot be followed."
    ),
    Fate.UNREPORTED: _completed(
        UNCONFIRMED_REASON,
        "The printer took the job, but did not report its end. It is not sent again: "
        "look at the printer, and reprint the job if it is not there.",
        keep=True,
    ),
    Fate.FAILED: _aborted(Status.DEVICE_ERROR, "The printer gave the job up.", keep=True),
    Fate.REMOVED: _canceled("job-canceled-at-device", "Cancelled at the printer."),
    Local.CANCELED: _canceled("job-canceled-by-user", "Cancelled by its owner."),
    Local.CANCELED_BY_OPERATOR: _canceled("job-canceled-by-operator", "Cancelled by an operator."),
    Failure.CANCEL_REFUSED: _not_canceled(
        Status.NOT_POSSIBLE, "Not cancelled: the printer refused. Remove the job at the printer."
    ),
    Failure.CANCEL_UNREACHABLE: _not_canceled(
        Status.SERVICE_UNAVAILABLE, "Not cancelled: the printer did not answer. Try again."
    ),
    Failure.CANCEL_UNCONFIRMED: _not_canceled(
        Status.SERVICE_UNAVAILABLE,
        "Not cancelled for certain: the printer did not confirm the removal. Try again.",
    ),
    Failure.CANCEL_AMBIGUOUS: _not_canceled(
        Status.NOT_POSSIBLE,
        "Not cancelled: the job cannot be told from another one. Remove it at the printer.",
    ),
    Failure.CANCEL_IMPOSSIBLE: _not_canceled(
        Status.NOT_POSSIBLE,
        "Not cancelled: the printer has the whole job. Cancel it at the printer's panel.",
    ),
    Failure.CANCEL_TOO_LATE: _not_canceled(
        Status.NOT_POSSIBLE, "Not cancelled: the job had already left the printer's queue."
    ),
    Failure.CANCEL_DOUBTFUL: _not_canceled(
        Status.NOT_POSSIBLE,
        "Not cancelled for certain: the job has left the printer's queue, and may have printed.",
    ),
    Local.VANISHED: _completed(
        UNCONFIRMED_REASON,
        "It left the printer's queue after a removal that was not confirmed, "
        "so it may or may not have printed.",
        keep=True,
    ),
    Local.INCOMPLETE: _aborted(
        Status.BAD_REQUEST, "The job did not arrive whole, and nothing was printed."
    )._replace(reasons="aborted-by-system submission-interrupted"),
    Local.UNPRINTABLE: _aborted(Status.DOCUMENT_FORMAT_ERROR, "The document cannot be printed."),
    Local.GAVE_UP: _aborted(
        Status.DEVICE_ERROR,
        "Given up, because the transfer broke off each time. Reprint the job to try again.",
        keep=True,
    ),
    Local.PARTLY_SENT: _aborted(
        Status.DEVICE_ERROR,
        "The transfer broke off after a whole document or copy. It is not sent again: "
        "look at the printer, and reprint what is missing.",
        keep=True,
    ),
    Local.ABANDONED: _aborted(
        Status.JOB_CANCELED,
        "Given up by an operator. The printer did not give it back, so it may still print.",
        keep=True,
    ),
    Local.EXPIRED: _aborted(
        Status.SERVICE_UNAVAILABLE,
        "Given up, because it waited longer than max_job_age. Reprint it if it is still wanted.",
        keep=True,
    ),
    Local.NOT_DELIVERED: _aborted(
        Status.SERVICE_UNAVAILABLE, "The printer did not take the job, and it will not print later."
    ),
    Local.PRINTER_REMOVED: Row(
        Phase.QUEUED,
        JobState.PENDING_HELD,
        "resources-are-not-ready",
        Status.NOT_FOUND,
        "Its printer is no longer in the settings. Put it back, or move or cancel the job.",
    ),
    Local.BROKEN: _aborted(
        Status.INTERNAL_ERROR, "The gateway could not process the job; see its log.", keep=True
    ),
    Local.NOTE: Row(Phase.QUEUED, JobState.PENDING, "", Status.OK, "Note:"),
}


def standing(outcome: Outcome, words: str = "") -> Standing:
    """Return the standing for an outcome.

    `words` are details, often the printer's own. They are added after the table's message.
    """
    row = TABLE[outcome]
    message = row.message
    if words := words and tidy(words, 700):
        message = f"{message} {words[0].upper() if words[1:2].islower() else words[0]}{words[1:]}"
    return Standing(row.phase, row.state, row.reasons, outcome, message, row.keep_documents)
