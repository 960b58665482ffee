"""The table of outcomes is whole, and docs/outcomes.md shows it as it is."""

from backends.outcomes import Failure, Fate
from gateway.ipp import Status
from gateway.jobs.model import FINISHED, Local
from gateway.jobs.outcomes import TABLE, standing
from tests.peers.gateway import ROOT


def documented(outcome, row):
    state = row.state.keyword if row.reasons else "unchanged"
    state += ", can be restarted" * row.keep_documents
    reasons = " ".join(f"`{reason}`" for reason in row.reasons.split())
    status = "" if row.status is Status.OK else f"`{row.status.keyword}`"
    return f"| `{outcome}` | {state} | {reasons} | {status} | {row.message} |"


def test_every_outcome_has_a_row_of_its_own():
    assert sorted(TABLE) == sorted([*Local, *Failure, *Fate])


def test_a_job_has_ended_exactly_when_its_ipp_state_says_so():
    assert all((row.phase in FINISHED) == (row.state >= 7) for row in TABLE.values())


def test_the_docs_show_the_table():
    lines = (ROOT / "docs/outcomes.md").read_text().splitlines()
    shown = [line for line in lines if line.startswith("| `")]
    assert shown == [documented(outcome, row) for outcome, row in TABLE.items()]


def test_a_printers_words_follow_the_sentence_on_one_line():
    message = standing(Failure.REFUSED, "out of\r\npaper\0" + "!" * 5000).message
    assert message.startswith(f"{TABLE[Failure.REFUSED].message} Out of paper !")
    assert len(message.encode()) <= 1023
