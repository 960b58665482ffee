"""The one table of what becomes of a job after a try to send it. docs/jobs.md shows it.

Two things decide: how far the try got, and whether the printer is known to spool. Any other
printer may print what it receives at once, so every byte that has left may be on paper.
"""

from typing import NamedTuple

from msgspec.structs import replace

from backends.outcomes import BackendError, Failure, Fate, Reach
from backends.text import tidy
from gateway.jobs.model import (
    UNCONFIRMED_REASON,
    Columns,
    Counter,
    Job,
    Local,
    Outcome,
    Phase,
    Standing,
)
from gateway.jobs.outcomes import standing


class Rule(NamedTuple):
    """What follows from one try."""

    end: Outcome | None = None
    """How the job ends, unless the printer lists it. None if it is sent again."""
    counts: bool = False
    """The try counts towards `max_transfer_tries`."""
    on_paper: bool = False
    """A part may have printed, and the job's last message will say so."""


MAY_PRINT, SPOOLS = False, True
RULES = {
    (Reach.NOTHING, MAY_PRINT): Rule(),
    (Reach.NOTHING, SPOOLS): Rule(),
    (Reach.PART, MAY_PRINT): Rule(counts=True, on_paper=True),
    (Reach.PART, SPOOLS): Rule(counts=True),
    (Reach.DOCUMENT, MAY_PRINT): Rule(Local.PARTLY_SENT),
    (Reach.DOCUMENT, SPOOLS): Rule(counts=True),
    (Reach.WHOLE, MAY_PRINT): Rule(Failure.UNCONFIRMED),
    (Reach.WHOLE, SPOOLS): Rule(counts=True),
    (Reach.CONFIRMED, MAY_PRINT): Rule(Fate.UNTRACKED),
    (Reach.CONFIRMED, SPOOLS): Rule(Fate.UNTRACKED),
}
_NOT_STARTED = Columns(
    progress=0,
    started_at=None,
    pages=None,
    counted_by=Counter.GATEWAY,
    reported=False,
    reach=Reach.NOTHING,
)
AFRESH = Columns(**_NOT_STARTED, cuts=0, partly_printed=False, pinned=False, warning="")
"""The columns of a job that a person has asked to print again."""


class Try(NamedTuple):
    """A try that ended without the printer's confirmation."""

    outcome: Failure | Local
    words: str
    reach: Reach
    spooled: bool
    about_job: bool = False

    @classmethod
    def failed(cls, error: BackendError) -> "Try":
        return cls(error.failure, error.message, error.reach, error.spooled, error.about_job)

    @classmethod
    def broken_off(
        cls, job: Job, outcome: Failure | Local = Failure.INTERRUPTED, words: str = ""
    ) -> "Try":
        """A try that the gateway itself did not finish, as far as the job's record tells."""
        return cls(outcome, words, job.reach, bool(job.spooled))

    @property
    def rule(self) -> Rule:
        return RULES[self.reach, self.spooled]

    @property
    def may_print_whole(self) -> bool:
        """Whether the job may be on its way to paper, so that the printer should be asked.

        A daemon that spools is believed when it says no, but not when it says nothing.
        """
        return self.outcome is Failure.UNCONFIRMED or self.rule.end is Failure.UNCONFIRMED


def after(job: Job, tried: Try, max_tries: int) -> tuple[Standing, Columns]:
    """Where a job stands after a try, and the columns that change with that."""
    rule = tried.rule
    if rule.end:
        return standing(rule.end, tried.words), Columns(reach=tried.reach)
    cuts = job.cuts + rule.counts
    exhausted = rule.counts and cuts >= max_tries
    columns = Columns(**_NOT_STARTED, cuts=cuts, partly_printed=job.partly_printed or rule.on_paper)
    columns["pinned"] = job.pinned or rule.on_paper
    outcome = tried.outcome
    if job.waiter:
        pass  # A direct job has this one try, and its request is told the try's own outcome.
    elif tried.about_job or (exhausted and outcome is Failure.REFUSED):
        outcome, columns["hold_until"] = Local.SET_ASIDE, "indefinite"
    elif exhausted and outcome is not Failure.REJECTED:
        outcome = Local.GAVE_UP
    return standing(outcome, tried.words), columns


def with_doubts(job: Job, end: Standing) -> Standing:
    """A job's end, with all that its owner should know about what is on paper."""
    if end.phase is not Phase.COMPLETED:
        on_paper = job.may_be_partly_on_paper
        doubts = ["A part of it may have printed, or may yet."] if on_paper else []
    else:
        repeated = "It was sent again after a broken transfer, so a part may have printed twice."
        doubts = [repeated] if job.partly_printed else []
        doubts += [job.warning] if job.warning else []
        if doubts and end.reasons != UNCONFIRMED_REASON:
            # The second keyword (PWG 5100.7) sets it apart from a job that is unconfirmed.
            kept = end.reasons.replace("job-completed-successfully", "")
            end = replace(end, reasons=f"{UNCONFIRMED_REASON} warnings-detected {kept}".strip())
    return replace(end, message=tidy(" ".join([end.message, *doubts]), 1023)) if doubts else end
