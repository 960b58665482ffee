"""How a job's end is known, as the job's page and `jobs` show it."""

import json

import pytest

from backends.outcomes import Failure, Fate
from backends.protocol import Sighting
from gateway.delivery.evidence import evidence
from gateway.jobs.model import Local
from tests.cli.support import call
from tests.spool.support import add, end
from tests.web.console.support import Browser

WORDS = {
    "reported": "Reported by the printer",
    "left-queue": "Left the printer",
    "handed-over": "Only handed over",
}
CASES = [
    (Fate.PRINTED, True, "reported"),
    (Fate.REMOVED, True, "reported"),
    (Fate.FAILED, True, "reported"),
    (Fate.PRINTED, False, "left-queue"),
    (Fate.REMOVED, False, "left-queue"),
    (Fate.LEFT_QUEUE, True, "left-queue"),
    (Fate.UNTRACKED, True, "handed-over"),
    (Fate.PRINTING, True, None),
    (Fate.UNREPORTED, True, None),
    (Failure.UNCONFIRMED, False, None),
    (Local.VANISHED, False, None),
    (Local.CANCELED, True, None),
    (Local.ABANDONED, True, None),
]


@pytest.fixture
def site(local):
    return local()


def jobs(site, *arguments):
    return call("jobs", "--state-dir", site.settings.state_dir, *arguments).stdout


def test_the_page_and_the_command_claim_no_more_than_is_known(site):
    for outcome, channel, proof in CASES:
        job = end(site.spool, add(site.spool), outcome, channel=channel)
        assert json.loads(jobs(site, job.id, "--json"))["proof"] == proof, outcome
        for text in (jobs(site, job.id), Browser(site).get(f"/jobs/{job.id}").text):
            assert [key for key in WORDS if WORDS[key] in text] == [proof] * bool(proof), outcome
    rows = {int(line.split()[0]): line.split()[-2] for line in jobs(site, "-a").splitlines()[1:]}
    assert rows == {number: proof or "-" for number, (*_, proof) in enumerate(CASES, 1)}


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ({"sent": 3, "counted": 0, "channel": True}, "0, counted by the printer"),
        ({"sent": 3, "counted": 2}, "2, counted by the print server"),
        ({"sent": 3, "channel": True}, "3, as sent"),
    ],
)
def test_pages_are_shown_with_who_counted_them(site, counts, words):
    job = end(site.spool, add(site.spool), Fate.PRINTED, **counts)
    assert words in jobs(site, job.id)
    assert words in Browser(site).get(f"/jobs/{job.id}").text


def test_a_daemons_listing_is_not_the_word_of_the_channel_behind_it():
    assert evidence(Sighting(Fate.PRINTED, listed=True), has_channel=True) == {"reported": False}
