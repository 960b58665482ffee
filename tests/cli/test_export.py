"""The exports, as Avahi, BIND's named-checkzone and plistlib read them."""

import os
import plistlib
import subprocess
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from gateway.cli.export import export
from gateway.settings import Settings
from gateway.spool import Spool
from tests.discovery.network import Avahi, Host
from tests.peers import need, need_root, wait_for
from tests.peers.gateway import gateway, toml

TEXT = 'Büro </name> & "Co"; \\ (%h) $x'
URI = "socket://127.0.0.1:9?snmp=false"
ZONE = "$TTL 60\n@ SOA ns.test. root.test. 1 1 1 1 1\n@ NS ns.test.\n"


@pytest.fixture
def run(open_dir):
    Spool(Settings(state_dir=open_dir / "state")).close()

    def invoke(*arguments, **top):
        top = {"state_dir": open_dir / "state", "listen": "0.0.0.0:631", "tls": "on"} | top
        office = {"uri": URI, "language": "pdf", "description": TEXT, "location": TEXT}
        config = open_dir / "gateway.toml"
        config.write_text(
            f"{toml(top)}[printers.office]\n{toml(office)}[printers.labels]\nuri = '{URI}'\n"
        )
        words = [*map(str, arguments), "--config", str(config)]
        return CliRunner().invoke(export, words, catch_exceptions=False)

    return invoke


def test_avahi_publishes_the_files_with_the_text_intact(run, open_dir):
    assert run("avahi", "--directory", open_dir / "avahi/services").exit_code == 0
    with ExitStack() as cleanup:
        host = Host(cleanup)
        host.wire("lan", "192.0.2.1/24", Host(cleanup), "192.0.2.2/24")
        avahi = Avahi(host, open_dir / "avahi")
        plain, airprint = avahi.watch("_ipp._tcp"), avahi.watch("_universal._sub._ipps._tcp")
        wait_for(lambda: (set(plain()), set(airprint())) == ({TEXT, "labels"}, {TEXT}))
        found = airprint()[TEXT]
    assert (found.host, found.port, found.txt["rp"]) == ("browser.local", 631, "ipp/print/office")
    assert found.txt["note"] == TEXT


def test_one_printers_file_goes_to_standard_output_and_names_the_public_host(run):
    text = run("avahi", "LABELS", public_url="ipps://print.example.com").stdout
    assert "<host-name>print.example.com</host-name>" in text
    assert "office" not in text


@pytest.mark.parametrize(
    ("host", "target"),
    [("print.test", "print.test."), ("192.0.2.1", "ipp-gateway.example.com.")],
)
def test_bind_reads_the_zone_with_the_text_intact(run, open_dir, host, target):
    text = run("dns", "--domain", "Example.com.", public_url=f"ipps://{host}").stdout
    (open_dir / "zone").write_text(ZONE + text)
    command = [need("named-checkzone", "bind9-utils"), "-i", "local", "-k", "fail", "-o", "-"]
    done = subprocess.run([*command, "example.com", open_dir / "zone"], capture_output=True)
    assert done.returncode == 0, done
    rows = [line.split(None, 4) for line in done.stdout.decode().splitlines()]
    records = {(row[0], row[3]): row[4] for row in rows}
    name = records["_universal._sub._ipps._tcp.example.com.", "PTR"]
    label = r"B\195\188ro\032</name>\032&\032\"Co\"\;\032\\\032\(%h\)\032\$x"
    assert name == f"{label}._ipps._tcp.example.com."
    assert records[name, "SRV"] == f"0 0 631 {target}"
    assert r'"note=B\195\188ro </name> & \"Co\"; \\ (%h) $x"' in records[name, "TXT"]
    assert records.get((target, "A")) == (host if host[0].isdigit() else None)
    assert records["lb._dns-sd._udp.example.com.", "PTR"] == "example.com."


def test_the_profile_lists_the_printers_that_apple_devices_can_use(run):
    result = run("mobileconfig", public_url="ipp://print.example.com:8631")
    profile = plistlib.loads(result.stdout_bytes)
    assert profile["PayloadDisplayName"] == TEXT
    (payload,) = profile["PayloadContent"]
    assert payload["PayloadType"] == "com.apple.airprint"
    where = {"IPAddress": "print.example.com", "Port": 8631, "ResourcePath": "ipp/print/office"}
    assert payload["AirPrint"] == [where | {"ForceTLS": True}]
    assert "labels is left out" in result.stderr
    assert run("mobileconfig", public_url="ipp://print.example.com:8631").stdout == result.stdout


def test_the_public_url_variable_counts_while_the_gateway_runs():
    office = {"uri": URI, "language": "pdf"}
    with gateway(settings={"public_url": "ipp://print.example.com"}, office=office) as server:
        env = server.env | {"IPP_GATEWAY_PUBLIC_URL": "ipps://192.0.2.1:8443"}
        result = CliRunner().invoke(export, ["mobileconfig"], env=env, catch_exceptions=False)
    (printer,) = plistlib.loads(result.stdout_bytes)["PayloadContent"][0]["AirPrint"]
    assert (printer["IPAddress"], printer["Port"], printer["ForceTLS"]) == ("192.0.2.1", 8443, True)


@pytest.mark.parametrize(
    ("words", "top", "cause"),
    [
        ("avahi", {}, "give --directory"),
        ("avahi ofice", {}, "no printer is named ofice"),
        ("avahi office", {"listen": "127.0.0.1:631"}, "no other machine can reach"),
        ("avahi office", {"state_dir": "absent"}, "No gateway has run with the state folder"),
        ("avahi office", {"state_dir": "."}, "No gateway has run with the state folder"),
        ("dns --domain a;b", {}, "expected a name such as example.com"),
        ("mobileconfig labels", {"public_url": "ipp://print.test"}, "no printer that Apple"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, open_dir, words, top, cause):
    result = run(*words.split(), **top)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr
    assert {path.name for path in open_dir.iterdir()} == {"gateway.toml", "state"}


def test_root_leaves_no_files_of_its_own_in_the_state_folder(run, open_dir):
    need_root("to act as another user")
    state = open_dir / "state"
    for path in (state, *state.iterdir()):
        os.chown(path, 65534, 65534)
    assert run("avahi", "--directory", open_dir / "services").exit_code == 0
    assert {path.stat().st_uid for path in state.rglob("*")} == {65534}
