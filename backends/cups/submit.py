"""Putting a job into CUPS so that it prints whole or not at all.

cupsd takes a Send-Document that is cut between two chunks for a whole document, and prints what
it has of an unfinished job once MultipleOperationTimeout has passed. So a job is created held,
and only its release, after the last document is confirmed, can make it print.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace

from backends.cups import jobs, queue_attributes
from backends.cups.pool import CallError
from backends.cups.session import (
    OVER_QUOTA,
    Attributes,
    Session,
    denies_access,
    explain_for_job,
    refused_job,
)
from backends.outcomes import BackendError, Failure
from backends.protocol import Document, Submission, Transfer
from backends.text import tidy

_PRINTER = (
    *queue_attributes.STATUS,
    "document-format-supported",
    "job-hold-until-default",
    "job-k-limit",
    "job-page-limit",
    "job-priority-default",
    "job-sheets-default",
    "media-supported",
    "printer-type",
)
# The bits of printer-type for a class and for a remote queue: their driver is elsewhere.
_FORWARDS = 0x3
_RAW = "application/vnd.cups-raw"


def clean(text: str, limit: int, fallback: str) -> str:
    """Make text fit for a name in CUPS: no control characters, and at most `limit` bytes."""
    return tidy(text, limit) or fallback


def ready_printer(session: Session) -> Attributes:
    """Return the queue's attributes, or raise REFUSED if it takes no jobs now."""
    # Asking first also proves that the queue exists. Given a job for a queue that the server lacks,
    # libcups would search for it by DNS-SD.
    printer = session.printer(_PRINTER)
    status, target = queue_attributes.status(printer), session.target
    if not status.accepting:
        what, cure = "is not accepting jobs", "cupsaccept"
    elif "hold-new-jobs" in status.reasons:
        # Our release would undo the administrator's hold.
        what, cure = "is holding new jobs", "cupsenable --release"
    else:
        return printer
    raise BackendError(
        Failure.REFUSED,
        f"The CUPS queue {target.queue} {what}"
        + (f": {status.message}" if status.message else "."),
        f"Run {cure} {target.queue} on the server.",
    )


def _documents(job: Submission, printer: Attributes) -> list[Document]:
    known = queue_attributes.values(printer, "document-format-supported")
    raw = (
        not queue_attributes.has_driver(printer) and not printer.get("printer-type", 0) & _FORWARDS
    )
    documents = []
    for document in job.documents:
        kind = document.format.partition(";")[0].strip().lower()
        kind = kind if kind in known else queue_attributes.OCTET_STREAM
        # Left to guess the type, cupsd unpacks what starts like gzip, on a raw queue too.
        if job.converted or (raw and kind == queue_attributes.OCTET_STREAM):
            kind = _RAW
        documents.append(replace(document, name=clean(document.name, 255, "Untitled"), format=kind))
    return documents


def _options(job: Submission, handle: jobs.Handle, copies: int) -> dict[str, str]:
    options = dict(job.options)
    # cupsd chooses a tray and a type of paper only from media-col.
    members = [
        f"{name}={re.sub(r'[^A-Za-z0-9._-]', '-', options.pop(name))}"
        for name in ("media-source", "media-type")
        if name in options
    ]
    if members:
        options["media-col"] = "{" + " ".join(members) + "}"
    if resolution := options.get("printer-resolution"):
        # cupsd hands its filters "300x300dpi", which matches no driver's "300dpi".
        options["Resolution"] = resolution
    if job.job_sheets:
        options["job-sheets"] = job.job_sheets
    order = "uncollated" if options.get("Collate") == "False" else "collated"
    return options | {
        "copies": str(copies),
        "multiple-document-handling": f"separate-documents-{order}-copies",
        "job-hold-until": "indefinite",
        jobs.TOKEN: handle.token,
    }


def _priority(job: Submission, printer: Attributes) -> int:
    """Scale the job's priority so that our usual one, 50, is the queue's usual one."""
    usual = printer.get("job-priority-default")
    usual = usual if isinstance(usual, int) and 1 <= usual <= 100 else 50
    if job.priority < 50:
        return max(job.priority * usual // 50, 1)
    return usual + math.ceil((job.priority - 50) * (100 - usual) / 50)


def _rounds(job: Submission, printer: Attributes) -> int:
    """How often the documents are sent: once, unless CUPS would get the copies wrong."""
    sheets = (
        [job.job_sheets]
        if job.job_sheets
        else queue_attributes.values(printer, "job-sheets-default")
    )
    banner = any(sheet not in ("", "none") for sheet in sheets)
    kind = _documents(job, printer)[0].format
    filtered = queue_attributes.has_driver(printer) and kind not in (
        _RAW,
        queue_attributes.OCTET_STREAM,
    )
    # CUPS prints all copies of one document before the next, and after a banner it makes none
    # of a document that passes no filter.
    return job.copies if len(job.documents) > 1 or (banner and not filtered) else 1


def create(
    session: Session,
    job: Submission,
    handle: jobs.Handle,
    printer: Attributes,
    accepted_user: str = "",
) -> jobs.Handle:
    """Create the job, held. `accepted_user` is one whose job the queue has taken, if any."""
    options = _options(job, handle, job.copies // _rounds(job, printer))
    options["job-priority"] = str(_priority(job, printer))
    title = clean(job.title, 255, "Untitled")
    try:
        job_id = session.call("createJob", session.target.queue, title, options, user=handle.user)
    except CallError as error:
        quota = printer.get("job-k-limit") or printer.get("job-page-limit")
        if error.message == OVER_QUOTA and not quota:
            # CUPS gives the same message when the queue is merely full, which is temporary.
            raise BackendError(
                Failure.REFUSED,
                f"{session.target.name} has too many jobs waiting.",
                "Wait, or raise MaxJobsPerPrinter and MaxJobsPerUser in the server's cupsd.conf.",
            ) from None
        refusal = explain_for_job(session.target, error, Failure.UNREACHABLE)
        # A policy that names users turns the others away as if the whole queue were closed.
        doubt = (
            denies_access(error)
            and not refusal.about_job
            and accepted_user not in ("", handle.user)
        )
        if doubt and _takes_jobs_of(session, accepted_user):
            # Name no user: a job's message is shown to those who may not see its owner.
            words = f"{error.message} (it takes the jobs of other users)"
            refusal = refused_job(session.target, words)
        raise refusal from None
    return handle._replace(id=job_id)


def _takes_jobs_of(session: Session, user: str) -> bool:
    try:
        return rehearse(session, user) is not None
    except CallError:
        return False


def upload(
    session: Session, job: Submission, handle: jobs.Handle, printer: Attributes, transfer: Transfer
) -> None:
    documents = _documents(job, printer) * _rounds(job, printer)
    done, total = 0, sum(document.size for document in documents)

    def progress(sent: int) -> None:
        transfer.progress(done + sent, total)

    try:
        for number, document in enumerate(documents, 1):
            last = number == len(documents)
            session.send_document(handle.id, handle.user, document, last, progress)
            done += document.size
    except CallError as error:
        refusal = explain_for_job(session.target, error, Failure.CUT)
        # cupsd hangs up on a document that is too large, and its answer is often lost in that.
        if refusal.failure is Failure.CUT and session.refuses_size(document.size):
            refusal = refused_job(session.target, "Request Entity Too Large")
        raise refusal from None


def release(session: Session, handle: jobs.Handle, printer: Attributes) -> None:
    """Release the job, by setting its hold to the queue's default, which is usually no-hold."""
    until = printer.get("job-hold-until-default") or "no-hold"
    try:
        session.call("setJobHoldUntil", handle.id, until, user=handle.user)
    except CallError as error:
        refusal = explain_for_job(session.target, error, Failure.UNCONFIRMED)
        if refusal.failure is not Failure.UNCONFIRMED:
            raise refusal from None
        message = f"{session.target.name} did not confirm the job's release: {error.message}."
        raise BackendError(Failure.UNCONFIRMED, message) from None


def rehearse(session: Session, user: str) -> bool | None:
    """Create, hold and cancel an empty job, to test what the server allows.

    Most servers ask for a password only at these steps, and pycups has no Validate-Job. Returns
    whether the server remembers finished jobs, which no attribute tells, or None if it turns this
    user away.
    """
    handle = jobs.Handle("check", user)
    options = {"job-hold-until": "indefinite", "job-sheets": "none", jobs.TOKEN: handle.token}
    try:
        job_id = session.call("createJob", session.target.queue, "Check", options, user=user)
    except CallError as error:
        # A queue that is limited to certain users may refuse this one. That is not a fault.
        if explain_for_job(session.target, error, Failure.UNREACHABLE).failure is Failure.REJECTED:
            return None
        raise
    # Ignore `stop` from here on, or the test job would be left on the server.
    stop, session.stop = session.stop, None
    try:
        session.call("setJobHoldUntil", job_id, "indefinite", user=user)
        session.call("cancelJob", job_id, user=user)
        return jobs.find(session, handle._replace(id=job_id)) is not None
    finally:
        with suppress(CallError):
            session.call("cancelJob", job_id, True, user=user)
        session.stop = stop
