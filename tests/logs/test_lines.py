"""The log's lines, as a program that does the accounting reads them."""

import json
import shlex

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway

USER = 'front desk" pages=9'


def text_fields(line):
    time, level, *pairs = shlex.split(line)
    return {"time": time, "level": level} | dict(pair.split("=", 1) for pair in pairs)


@pytest.mark.parametrize(("form", "parse"), [("text", text_fields), ("json", json.loads)])
def test_the_log_has_one_line_for_each_event_with_what_accounting_needs(form, parse):
    settings = {"log_format": form, "workers": 1}
    with (
        FakeLpd() as device,
        gateway(office={"uri": device.uri(), "language": "pdf"}, settings=settings) as server,
    ):
        client = server.client(user=USER)
        client.wait(client.print(b"one\ftwo\n", job_name="Payroll", job={"copies": 3}), "completed")
        log = wait_for(lambda: "completed" in (log := server.log()) and log)
    events = [line for line in map(parse, log.splitlines()) if "job" in line]
    # Two processes write them, so delivery's first line may come before this one.
    assert [event["event"] for event in events].count("queued") == 1
    [last] = [event for event in events if event["phase"] == "completed"]
    accounted = [str(last[name]) for name in ("job", "printer", "user", "size", "copies", "pages")]
    assert accounted == ["1", "office", USER, "8", "3", "6"]
    assert last["time"].endswith("Z")
    assert "Payroll" not in log
