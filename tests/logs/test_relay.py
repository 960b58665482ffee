"""Commands run in processes of their own, and their events must still be in the gateway's log."""

import re

from tests.cli.support import as_json, delivering, ok
from tests.peers import wait_for
from tests.peers.local import NOWHERE


def test_what_a_command_does_reaches_the_gateway_s_log_once():
    with delivering(office=NOWHERE) as server:
        job_id = as_json(server, "print", "--hold", stdin="12345")["id"]
        ok(server, "cancel", job_id)
        for command, message in (("pause", "Paused"), ("resume", "Resumed")):
            ok(server, command, "office")
            line = re.compile(rf"printer=office user=\S+ message={message}")
            wait_for(lambda line=line: line.search(server.log()), message)
        lines = rf"info event=(\w+) job={job_id} printer=office .* size=5 "
        assert re.findall(lines, server.log()) == ["held", "canceled"]
