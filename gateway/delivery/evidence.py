"""Noting who told us about a job, so that `gateway.jobs.proof` can say how much that proves."""

from backends.protocol import Sighting
from gateway.jobs.model import Columns, Counter


def evidence(sighting: Sighting, has_channel: bool) -> Columns:
    """The columns that a sighting sets. `has_channel` is whether its printer has `confirm`."""
    reported = has_channel and not sighting.listed
    columns = Columns(reported=reported)
    if sighting.pages is not None:
        columns["pages"] = sighting.pages
        columns["counted_by"] = Counter.PRINTER if reported else Counter.SERVER
    return columns
