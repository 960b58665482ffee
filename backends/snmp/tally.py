"""What is stored with a job, so that the counter can be compared even after a restart."""

import time

from msgspec import Struct, json

from backends.outcomes import Fate
from backends.protocol import HANDLE_SUFFIX, Submission
from backends.snmp.counter import Counts, Reading, Unit


class Tally(Struct, frozen=True, omit_defaults=True):
    """The counter as it stood before a job, and by how much the job should raise it."""

    before: Counts
    unit: Unit
    least: int
    most: int | None
    """None if the job's pages are not known, as with a raw document."""
    since: float
    """When it was sent, or left the printer's LPD queue, by `time.time`."""
    alerts: int = 0
    """The alerts that the printer had before, such as an empty tray that it does not need."""
    behind: bool = False
    """Earlier jobs of ours were unfinished, so `before` is no starting point without them."""
    mixed: bool = False
    """Pages of a job that is not counted with it may have come out meanwhile."""
    taken: Fate | None = None
    """How the job would have ended without `confirm`. None while it is in an LPD queue."""

    def handle(self, own: str = "") -> str:
        """The job's handle: LPD's `own` one, if it still has one, and then this."""
        return f"{own}{HANDLE_SUFFIX}{json.encode(self).decode()}"


def begin(job: Submission, reading: Reading, banner: bool) -> Tally:
    """The tally of a job that is about to be sent."""
    least, most = len(job.documents) * job.copies, None
    if reading.unit is Unit.OTHER:
        least = 1
    elif job.pages:
        # Printers differ in whether they count the blank back of a last sheet.
        least, most = job.pages, job.pages + job.blank_sides
        if reading.unit is Unit.SHEETS and job.two_sided:
            least, most = (least + 1) // 2, (most + 1) // 2
        most += banner  # A daemon may ignore the request for one.
    return Tally(reading.counts, reading.unit, least, most, time.time(), reading.alerts)


def split(handle: str) -> tuple[str, Tally | None]:
    """A stored handle's two parts. A job that was sent without `confirm` has no tally."""
    own, _, rest = handle.partition(HANDLE_SUFFIX)
    try:
        return own, _DECODER.decode(rest)
    except ValueError:
        return own, None


_DECODER = json.Decoder(Tally)
