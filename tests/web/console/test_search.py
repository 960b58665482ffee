"""Searching and filtering the list of jobs."""

import re

import pytest

from gateway.jobs.model import HERE, Local
from gateway.jobs.outcomes import standing
from gateway.spool import within
from tests.web.console.support import Browser


def found(browser, words="", **query):
    page = browser.get("/jobs", query_string={"q": words, **query})
    assert page.status_code == 200
    return sorted(map(int, re.findall(r'id="page-job-(\d+)"', page.text)))


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("ÉTÉ", [1]),
        ("ann report", [1]),
        ("LAB", [2]),
        ("2", [2]),
        ("50%", [2]),
        ("[a]*", [2]),
        ("?", []),
        ("_", []),
        ("' OR 1=1 --", []),
        ("9" * 5000, []),
        ("\0", [1, 2]),
    ],
)
def test_an_operator_finds_jobs_by_all_the_words_taken_literally(local, words, wanted):
    site = local()
    site.client().print(job_name="Report été")
    site.client("lab", user="bob").print(job_name="50% [a]* report")
    assert found(Browser(site).sign_in("boss", "operators"), words) == wanted


def test_a_search_does_not_reveal_a_title_or_a_user_that_is_hidden(local):
    site = local()
    visitor = Browser(site)
    secret = site.client(user="carol").print(job_name="Dismissal")
    own = visitor.print(name="Dismissal letter")
    assert (found(visitor, "dismissal"), found(visitor, "carol")) == ([own], [])
    assert found(visitor, "office") == [secret, own]
    assert found(Browser(site).sign_in("carol"), "dismissal") == [secret]
    assert found(Browser(local(show_job_names=True)), "carol") == [secret]


def test_failed_shows_the_aborted_jobs_and_can_be_searched(local):
    site = local()
    ids = [site.client(name).print() for name in ("office", "lab", "office", "office")]
    for job_id, end in zip(ids, (Local.GAVE_UP, Local.UNPRINTABLE, Local.CANCELED), strict=False):
        site.spool.jobs.move(job_id, within(HERE), standing(end))
    assert found(Browser(site), show="failed") == ids[:2]
    assert found(Browser(site), "lab", show="failed") == [ids[1]]
