"""The words and colours that pages use for states and options."""

from typing import NamedTuple

from backends.outcomes import Failure, Fate
from backends.snmp.report import Supply
from gateway.ipp import JobState, PrinterState
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.outcomes import TABLE
from gateway.jobs.proof import Proof, proof_of
from gateway.printers import PrinterStatus

TONES = ("trouble", "warning", "paused", "busy", "ready", "quiet")
"""The colours of badges, the most urgent first. Each is a CSS class."""
_SUPPLIES_A_ROW = 5
_SOME_LEFT = -3
"""The level of a supply that cannot be measured, but is not used up (RFC 3805)."""


class Badge(NamedTuple):
    """A short coloured label for the state of a printer, a job or a supply."""

    tone: str
    text: str


_REASONS = {
    "connecting-to-device": "Unreachable",
    "media-jam": "Paper jam",
    "media-empty": "Out of paper",
    "media-needed": "Needs paper",
    "cover-open": "Cover open",
    "door-open": "Door open",
    "toner-empty": "Out of toner",
    "marker-supply-empty": "Supply empty",
    "paused": "Queue stopped",
    "offline": "Offline",
    "toner-low": "Toner low",
    "marker-supply-low": "Supply low",
    "media-low": "Paper low",
}
_OUTCOMES: dict[str, Badge] = {
    Local.INCOMING: Badge("busy", "Arriving"),
    Local.RECEIVING: Badge("busy", "Arriving"),
    Local.CONVERTING: Badge("busy", "Converting"),
    Local.SENDING: Badge("busy", "Sending"),
    Local.SENT: Badge("busy", "Sent"),
    Local.NO_ROOM: Badge("warning", "Retrying"),
    Failure.UNREACHABLE: Badge("warning", "Retrying"),
    Failure.REFUSED: Badge("warning", "Retrying"),
    Failure.NOT_READY: Badge("warning", "Waiting"),
    Failure.CUT: Badge("warning", "Retrying"),
    Failure.UNCONFIRMED: Badge("warning", "Unconfirmed"),
    Local.SET_ASIDE: Badge("warning", "Set aside"),
    Local.ABANDONED: Badge("warning", "Given up"),
    Local.VANISHED: Badge("warning", "Unconfirmed"),
    Fate.UNREPORTED: Badge("warning", "Unconfirmed"),
    Fate.UNTRACKED: Badge("ready", "Delivered"),
}
_STATES: dict[int, Badge] = {
    JobState.PENDING: Badge("quiet", "Waiting"),
    JobState.PENDING_HELD: Badge("paused", "Held"),
    JobState.PROCESSING: Badge("busy", "Printing"),
    JobState.PROCESSING_STOPPED: Badge("trouble", "Stopped"),
    JobState.CANCELED: Badge("quiet", "Cancelled"),
    JobState.ABORTED: Badge("trouble", "Failed"),
    JobState.COMPLETED: Badge("ready", "Completed"),
}
_SIDES = {
    "one-sided": "One-sided",
    "two-sided-long-edge": "Two-sided",
    "two-sided-short-edge": "Two-sided, short edge",
}


def printer_badge(status: PrinterStatus, paused: bool) -> Badge:
    if paused:
        return Badge("paused", "Paused")
    stopped = status.state is PrinterState.STOPPED
    if stopped or any(reason.endswith("-warning") for reason in status.reasons):
        # The reason that stops a printer matters more than one that it only warns of.
        reasons = [r for r in status.reasons if not (stopped and r.endswith("-warning"))]
        texts = (text for key, text in _REASONS.items() if any(r.startswith(key) for r in reasons))
        if stopped:
            return Badge("trouble", next(texts, "Stopped"))
        return Badge("warning", next(texts, "Needs a look"))
    if status.state is PrinterState.PROCESSING:
        return Badge("busy", "Printing")
    return Badge("ready", "Ready") if status.up else Badge("quiet", "Not contacted")


def job_badge(job: Job) -> Badge:
    if job.cancel:
        return Badge("busy", "Cancelling")
    if job.phase == Phase.FOREIGN:
        return _STATES[job.state]
    if "warnings-detected" in job.reasons:
        return Badge("warning", "Check the paper")
    if job.phase == Phase.COMPLETED and proof_of(job) is Proof.REPORTED:
        return Badge("ready", "Printed")
    return _OUTCOMES.get(job.outcome) or _STATES[job.state]


def event_tone(outcome: str) -> str:
    row = TABLE.get(outcome)
    if row is None or not row.reasons:
        return "warning"
    return (_OUTCOMES.get(outcome) or _STATES[row.state]).tone


def supply_badge(supply: Supply) -> Badge:
    if supply.level < 0:
        return Badge("quiet", "not used up" if supply.level == _SOME_LEFT else "level unknown")
    return Badge("warning" if supply.low else "quiet", supply.amount)


def at_a_glance(supplies: tuple[Supply, ...]) -> list[Supply]:
    """Pick the few supplies that fit in a printer's row, preferring low ones.

    They keep the device's order.
    """
    known = [supply for supply in supplies if supply.level >= 0]
    urgent = sorted(known, key=lambda supply: supply_badge(supply).tone != "warning")
    return sorted(urgent[:_SUPPLIES_A_ROW], key=known.index)


def choice(keyword: str) -> str:
    """Return the label for a value of media, sides or print-color-mode."""
    if keyword.count("_") >= 2:
        family, name, *_, dimensions = keyword.split("_")
        if family == "custom" or not name.isalnum():
            return dimensions.replace("x", " \N{MULTIPLICATION SIGN} ")
        return name.upper() if len(name) <= 3 else name.capitalize()
    colors = {"auto": "Automatic", "color": "Colour", "monochrome": "Black and white"}
    return _SIDES.get(keyword) or colors.get(keyword, keyword)
