import codecs
import csv
import io

import pytest

from backends.outcomes import Fate
from gateway.cli.job_csv import as_text
from gateway.spool import queries
from tests.cli.support import call, run
from tests.peers.local import NOWHERE
from tests.spool.support import add, end, sql


@pytest.fixture
def site(local):
    return local()


def table(site, *arguments):
    (config := site.settings.state_dir.with_name("gateway.toml")).write_text(
        f'state_dir = "{site.settings.state_dir}"\n[printers.lab]\nuri = "{NOWHERE}"'
    )
    done = call("jobs", "--csv", "--config", config, *arguments)
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout.removeprefix("\ufeff"))))


@pytest.mark.parametrize(
    "text",
    [
        *("=1+1", "+1", "-1", "@SUM(A1)", " =1+1", "\N{FULLWIDTH EQUALS SIGN}1", "'quoted", '"=1"'),
        *("007", "1E5", "1/2", "(5)", "$5", "#N/A", "TRUE", "March 5", "dec-2026", "May 5 3:00 PM"),
    ],
)
def test_what_a_spreadsheet_would_work_out_gets_an_apostrophe(text):
    assert as_text(text) == f"'{text}"


@pytest.mark.parametrize(
    "text", ["", "Invoice 12", "marc1", "March report", "Grüße", "請求書", "a;b"]
)
def test_plain_text_is_left_as_it_is(text):
    assert as_text(text) == text


def test_no_separator_lets_a_formula_begin_a_cell():
    assert as_text("\t=1\r\n=2") == "' =1  =2"
    assert as_text('a;=1; "@b') == "a;'=1;' \"@b"


def test_each_job_has_its_user_printer_and_only_the_pages_that_are_known(site):
    spool = site.spool
    end(spool, add(spool, user="=bob", title='a, "b"\nc'), Fate.PRINTED, 3, 2, channel=True)
    end(spool, add(spool, printer="lab"), Fate.UNTRACKED, sent=4)
    end(spool, add(spool), Fate.LEFT_QUEUE)
    end(spool, add(spool), Fate.FAILED, sent=4)
    end(spool, add(spool), Fate.UNREPORTED, sent=1)
    end(spool, add(spool), Fate.PRINTING, sent=4)
    names = ("printer", "user", "title", "state", "proof", "pages", "pages_counted_by")
    assert [[row[name] for name in names] for row in reversed(table(site))] == [
        ["office", "'=bob", 'a, "b" c', "completed", "reported", "2", "printer"],
        ["lab", "ann", "Memo", "completed", "handed-over", "4", "gateway"],
        ["office", "ann", "Memo", "completed", "left-queue", "", ""],
        ["office", "ann", "Memo", "aborted", "left-queue", "", ""],
        ["office", "ann", "Memo", "unconfirmed", "", "1", "gateway"],
        ["office", "ann", "Memo", "processing", "", "", ""],
    ]


def test_the_filters_apply_and_no_job_is_lost_between_two_batches(site, monkeypatch):
    def ids(*arguments):
        return [int(row["job"]) for row in table(site, *arguments)]

    monkeypatch.setattr(queries, "_BATCH", 7)
    for number in range(60):
        end(site.spool, add(site.spool, printer="office" if number else "lab"), Fate.UNTRACKED)
    sql(site.settings.state_dir, "UPDATE jobs SET finished_at = 1000 + id / 10")
    add(site.spool)
    assert ids() == ids("--all") == list(range(61, 0, -1))
    assert ids("--finished", "--limit", 2) == [60, 59]
    assert ids("-P", "lab") == ids(1) == [1]
    assert call("jobs", "--csv", "--json").returncode == 2


def test_the_file_is_utf_8_with_a_mark_in_any_locale(site, tmp_path):
    add(site.spool, title="Grüße 請求書")
    with (tmp_path / "jobs.csv").open("w+b") as file:
        state = site.settings.state_dir
        run("jobs", "--csv", "--state-dir", state, env={"PYTHONIOENCODING": "ascii"}, stdout=file)
        file.seek(0)
        heading, row = file
    assert heading.startswith(codecs.BOM_UTF8 + b"job,printer,")
    assert row.startswith("1,office,,ann,Grüße 請求書,pending,".encode())
    assert row.endswith(b"\r\n")
