"""How a job's end is known, and who counted its pages. Every page, command and metric asks here."""

from enum import StrEnum

from backends.outcomes import Fate
from gateway.jobs.model import Counter, Job, Phase


class Proof(StrEnum):
    """How the gateway knows of a job's end, the strongest first."""

    REPORTED = "reported"
    """The printer told of it on its status channel."""
    LEFT_QUEUE = "left-queue"
    """A queue lists it as ended, or no longer. CUPS and LPRng say "done" once they have passed the
    bytes on, so their word is no more than this."""
    HANDED_OVER = "handed-over"
    """The printer took the bytes, and nothing more is known."""


_PROOF_WORDS = {
    Proof.REPORTED: "Reported by the printer",
    Proof.LEFT_QUEUE: "Left the printer's queue",
    Proof.HANDED_OVER: "Only handed over",
}
_COUNTER_WORDS = {
    Counter.PRINTER: "counted by the printer",
    Counter.SERVER: "counted by the print server",
    Counter.GATEWAY: "as sent",
}


def proof_of(job: Job) -> Proof | None:
    """None for a job that is unfinished or unconfirmed, or that the gateway itself ended."""
    if not job.finished or job.unconfirmed:
        return None
    if job.outcome in (Fate.PRINTED, Fate.FAILED, Fate.REMOVED):
        return Proof.REPORTED if job.reported else Proof.LEFT_QUEUE
    if job.outcome == Fate.LEFT_QUEUE:
        return Proof.LEFT_QUEUE
    return Proof.HANDED_OVER if job.outcome == Fate.UNTRACKED else None


def counter_of(job: Job) -> Counter | None:
    """Who counted `job.pages`, if anyone did."""
    return None if job.pages is None else job.counted_by


def pages_used(job: Job) -> int | None:
    """The pages to put on an ended job's account; None if that is not known.

    The number that we sent says nothing of a job that was cancelled or failed on the way.
    """
    if not job.finished or (job.counted_by is Counter.GATEWAY and job.phase != Phase.COMPLETED):
        return None
    return job.pages


def proof_fields(job: Job) -> dict[str, str | None]:
    """The fields that a job's JSON has for this."""
    return {"proof": proof_of(job), "pages_counted_by": counter_of(job)}


def proof_in_words(job: Job) -> str:
    """Such as "Only handed over". Empty if there is no proof."""
    proof = proof_of(job)
    return _PROOF_WORDS[proof] if proof else ""


def pages_in_words(job: Job) -> str:
    """Such as "3, counted by the printer". Empty if nobody counted them."""
    return "" if job.pages is None else f"{job.pages}, {_COUNTER_WORDS[job.counted_by]}"
