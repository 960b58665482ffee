"""What a rise of the page counter proves about the jobs that were sent together. No I/O.

The counter names no job. So jobs that are in the printer at the same time are judged as one batch,
once the printer has come to rest, and only if the rise is what they should cause together.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from backends.snmp.counter import Reading, Rise, Unit, rise
from backends.snmp.tally import Tally


class Finding(Enum):
    """How a rise compares with a batch."""

    PROVEN = auto()
    NOTHING = auto()
    SHORT = auto()
    """Some of the batch's pages are missing."""
    UNCLEAR = auto()
    """Enough has printed, but the counter cannot show whose pages those were."""
    RESET = auto()


class Verdict(NamedTuple):
    """What the counter says of a batch, if the printer has finished."""

    finding: Finding
    words: str
    complete: bool = False
    """It is proven, and no further page of the batch can follow."""
    pages: int | None = None
    """The printer's own count, for a job that was alone."""


def judge(batch: Sequence[Tally], reading: Reading) -> Verdict:
    """`batch` is in the order of sending, and is not empty."""
    first, alone = batch[0], len(batch) == 1
    risen = rise(first.before, reading.counts) if reading.unit is first.unit else None
    if risen is None:
        return Verdict(Finding.RESET, "The printer's page counter was reset meanwhile.")
    if not risen.most:
        return Verdict(Finding.NOTHING, "The printer's page counter has not moved.")
    least = sum(tally.least for tally in batch)
    limits = [tally.most for tally in batch if tally.most is not None]
    most = sum(limits) if len(limits) == len(batch) else None
    counted = f"The printer counted {_amount(risen, first.unit)}"
    if not alone:
        counted += f" for {len(batch)} jobs that were sent together"
    if risen.most < least:
        expected = f"{'at least ' * (most != least)}{least}"
        return Verdict(Finding.SHORT, f"{counted}, where {expected} were expected.")
    if first.behind or any(tally.mixed for tally in batch):
        return Verdict(Finding.UNCLEAR, f"{counted}, but other jobs may have printed meanwhile.")
    if most is not None and risen.least > most:
        words = f"{counted}, where {most} were expected, so others' pages may be among them."
        return Verdict(Finding.UNCLEAR, words)
    # In a batch, one job's surplus could hide that another is missing, so the sum must be exact.
    if not alone and (first.unit is Unit.OTHER or not {least, most} & {*risen}):
        return Verdict(Finding.UNCLEAR, f"{counted}, which does not show each job's share.")
    single = risen.least == risen.most
    pages = risen.most if alone and single and first.unit is Unit.IMPRESSIONS else None
    return Verdict(Finding.PROVEN, f"{counted}.", complete=risen.least == most, pages=pages)


def _amount(risen: Rise, unit: Unit) -> str:
    if risen.least != risen.most:
        return f"{risen.least} to {risen.most} {unit}"
    return f"{risen.most} {unit.removesuffix('s') if risen.most == 1 else unit}"
