"""`check --confirm` sends each status channel's query, and plain `check` never does."""

import os
from types import SimpleNamespace

import pytest

from tests.cli.support import call, on_a_terminal
from tests.cli.test_check import findings, settings_file
from tests.peers import free_port, wait_for
from tests.peers.counting_printer import engine
from tests.peers.fake_printers import FakeLpd, SocketSink
from tests.peers.gateway import clean_environment
from tests.peers.snmpd import OFFICE_LASER, snmpd
from tests.peers.status_printers import KINDS

WARNING = "may print the query"


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.channel)
def test_only_with_confirm_is_a_query_sent_after_a_warning_and_nothing_prints(tmp_path, kind):
    with kind() as printer:
        config = settings_file(tmp_path, office=printer.settings())
        plain = call("check", "--config", config)
        wait_for(lambda: printer.connections and printer.idle)
        assert (plain.returncode, plain.stderr, printer.received) == (0, "", b"")
        done = call("check", "--config", config, "--confirm", "--json")
        wait_for(lambda: printer.idle)
    assert (done.returncode, WARNING in done.stderr) == (0, True)
    assert findings(done, "ok")["office"][1].startswith(f'confirm = "{kind.channel}": ')
    assert printer.received
    assert printer.paper == []


def test_a_channel_is_tried_on_the_named_printer_alone_and_its_silence_fails(tmp_path):
    with SocketSink() as named, SocketSink() as other:
        config = settings_file(tmp_path, other={"uri": other.uri()})
        word = f"labels={named.uri(status_timeout=0.1)}"
        done = call("check", "--config", config, "--confirm", "--channel", "zpl", word, "--json")
        assert wait_for(named.printed).startswith(b"~H")
        assert other.printed() == b""
    failed = findings(done, "failed")
    assert (done.returncode, len(failed["labels"]), failed["other"]) == (3, 1, [])


def test_on_a_terminal_the_query_can_be_declined(tmp_path):
    with SocketSink() as sink:
        config = settings_file(tmp_path, office={"uri": sink.uri(), "confirm": "pjl"})
        nowhere = SimpleNamespace(env=clean_environment())
        with on_a_terminal(nowhere, "check", "--config", config, "--confirm") as (process, read):
            assert WARNING in read("Send the queries?")
            os.write(read.terminal, b"n\n")
            assert process.wait() == 1
        assert sink.transfers == 0


def test_the_page_counter_is_read_and_an_agent_without_one_is_told_from_a_silent_one(tmp_path):
    with FakeLpd() as door, engine(door.printed) as printer, snmpd(OFFICE_LASER) as bare:
        printer.fail("jam")
        ports = {"good": printer.agent.port, "bare": bare.port, "silent": free_port()}
        printers = {
            name: {"uri": door.uri(name, snmp="true", snmp_port=port), "confirm": "snmp"}
            for name, port in ports.items()
        }
        config = settings_file(tmp_path, **printers)
        done = call("check", "--config", config, "--confirm", "--json")
        plain = call("check", "--config", config, "--json")
    assert findings(done, "warning")["good"][0].endswith("stands at 1000 pages. Paper jam.")
    assert "no page counter" in findings(done, "failed")["bare"][0]
    assert "does not answer" in findings(done, "failed")["silent"][0]
    assert "without proof" in findings(plain, "warning")["silent"][0]


def test_a_channel_that_is_not_set_is_suggested_and_not_tried(tmp_path):
    with SocketSink() as sink, snmpd(OFFICE_LASER) as agent:
        word = f"office={sink.uri(snmp='true', snmp_port=agent.port)}"
        done = call("check", "--state-dir", tmp_path, "--confirm", word)
        assert ('set confirm = "pjl"' in done.stdout, sink.printed()) == (True, b"")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--confirm", "--offline"], "not both"),
        (["--channel", "pjl"], "needs --confirm"),
        (["--confirm", "--channel", "pjl"], "needs a socket:// URI"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, words, cause):
    done = call("check", "--state-dir", tmp_path, *words, "office=lpd://127.0.0.1:9/raw?snmp=false")
    assert (done.returncode, cause in done.stderr) == (2, True)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.channel)
def test_a_fault_that_the_channel_names_is_a_warning(tmp_path, kind):
    with kind() as printer:
        printer.sheets = 0
        config = settings_file(tmp_path, office=printer.settings())
        done = call("check", "--config", config, "--confirm", "--json")
    (warning,) = findings(done, "warning")["office"]
    assert warning.startswith(f'confirm = "{kind.channel}": ')
