"""`check` on settings that are valid, but with which nothing would print as it should."""

import json

import pytest

from tests.cli.support import call, run
from tests.cli.test_check import NOWHERE, findings, settings_file
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink
from tests.peers.lpd import lpd_daemon
from tests.peers.snmpd import label_printer, named, snmpd


def general_warnings(config):
    done = call("check", "--offline", "--json", "-c", config)
    found = json.loads(done.stdout)["settings"]
    return [f"{each['message']} {each['cure']}" for each in found if each["level"] == "warning"]


@pytest.mark.parametrize(
    ("top", "own"), [({"auth": "password"}, {}), ({}, {"auth": "digest"})], ids=["top", "printer"]
)
def test_a_login_without_any_account_is_a_warning_until_one_is_added(tmp_path, top, own):
    config = settings_file(tmp_path, top, a={"uri": NOWHERE, **own})
    (warning,) = general_warnings(config)
    assert "no account" in warning
    assert "ipp-gateway user add" in warning
    assert not (tmp_path / "state").exists()
    run("user", "add", "ann", "--password-stdin", "-c", config, input="a-secret")
    assert general_warnings(config) == []
    call("user", "remove", "ann", "-c", config)
    assert general_warnings(config) == [warning]


def test_a_login_at_the_proxy_needs_no_account(tmp_path):
    top = {"auth": "proxy", "trusted_proxies": ["127.0.0.1"]}
    assert general_warnings(settings_file(tmp_path, top, a={"uri": NOWHERE})) == []


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        ({}, "listen is 127.0.0.1:8631"),
        ({"listen": "[::1]:631"}, "listen is [::1]:631"),
        ({"listen": "unix:/run/gateway.sock"}, "listen is unix:"),
        ({"listen": "0.0.0.0:631", "public_url": "ipp://localhost"}, "public_url is"),
        ({"listen": "0.0.0.0:631"}, None),
        ({"public_url": "ipps://print.example.com"}, None),
        ({"dns_sd": False}, None),
    ],
)
def test_announcing_an_address_that_no_client_can_reach_is_a_warning(tmp_path, top, cause):
    config = settings_file(tmp_path, {"dns_sd": True} | top, a={"uri": NOWHERE})
    assert [cause in warning for warning in general_warnings(config)] == ([True] if cause else [])


def test_labels_and_print_head_are_compared_with_what_the_printer_reports(tmp_path):
    with (
        snmpd(label_printer((100_400, 50_000), 300)) as agent,
        snmpd(named("MFG:Acme;MDL:Label 2;CMD:ZPL;")) as terse,
        SocketSink() as sink,
    ):
        zpl = {"uri": sink.uri(snmp="true", snmp_port=agent.port), "language": "zpl"}
        chosen = {"defaults.media": "100x50mm"}
        config = settings_file(
            tmp_path,
            unset=zpl,
            right=zpl | {"media": ["100x50mm", "4x6"], "resolution": 300},
            second=zpl | {"media": ["4x6", "100x50mm"], "resolution": 300},
            chosen=zpl | {"media": ["4x6", "100x50mm"], "resolution": 300} | chosen,
            turned=zpl | {"media": ["50x100mm"], "resolution": 300},
            roll=zpl | {"media": ["100x200mm"], "resolution": 300, "gap": 0},
            raw={"uri": zpl["uri"]},
            terse=zpl | {"uri": sink.uri(snmp="true", snmp_port=terse.port)},
        )
        done = call("check", "--json", "-c", config)
    size = "The printer reports labels of 100.4x50mm, but jobs are drawn for {}.".format
    assert findings(done, "warning") == {
        "unset": [size("4x6"), "The printer reports 300 dpi, but jobs are drawn for 203 dpi."],
        "second": [size("4x6")],
        "turned": [size("50x100mm")],
        **{name: [] for name in ("right", "chosen", "roll", "raw", "terse")},
    }
    assert "resolution = 300" in done.stdout


@pytest.mark.parametrize(
    ("uri", "cure"),
    [
        ("socket://127.0.0.1:515", "lpd://"),
        ("socket://127.0.0.1:631", "cups://"),
        ("lpd://127.0.0.1:9100/raw", "socket://"),
        ("lpd://127.0.0.1:631/raw", "cups://"),
        ("socket://127.0.0.1:9101", None),
        ("lpd://127.0.0.1:515/raw", None),
    ],
)
def test_the_port_of_another_protocol_is_a_warning(uri, cure):
    warnings = findings(call("check", "--offline", "--json", f"a={uri}"), "warning")["a"]
    assert [cure in warning for warning in warnings] == ([True] if cure else [])


def test_a_queue_that_takes_jobs_but_is_stopped_is_a_warning():
    with lpd_daemon("bsd") as lpd, cupsd() as cups:
        words = ("check", "--strict", "--json", f"lpd={lpd.uri()}", f"cups={cups.uri()}")
        assert call(*words).returncode == 0
        lpd.hold()
        cups.hold()
        done = call(*words)
    assert done.returncode == 3
    assert [len(each) for each in findings(done, "warning").values()] == [1, 1]
