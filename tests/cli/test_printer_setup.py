"""`ipp-gateway printer`."""

import os
import shutil
import tomllib

import pytest

from gateway.printers import load_settings
from gateway.setup import drivers
from tests.cli.support import as_json, call, delivering, ok, on, on_a_terminal, run
from tests.peers import free_port, need, need_root, wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.local import NOWHERE
from tests.peers.snmpd import OFFICE_LASER, snmpd


@pytest.fixture(scope="module")
def server():
    with delivering(office=NOWHERE) as running:
        yield running


@pytest.fixture
def device():
    with snmpd(OFFICE_LASER) as agent, SocketSink() as sink:
        yield f"127.0.0.1:{sink.port}?snmp_port={agent.port}", sink


def names(server):
    return [row["name"] for row in as_json(server, "printer", "list")]


def test_a_host_is_asked_added_changed_and_removed_and_prints_only_when_told(server, device):
    address, sink = device
    assert "Acme Colour Laser 7" in ok(server, "printer", "add", "hall", address, "--dry-run")
    assert "hall" not in names(server)
    said = ok(server, "printer", "add", "hall", address, "location=Hall", "confirm=")
    assert "language  =  postscript" in said
    assert "ipp-gateway printer test hall" in said
    client = server.client("hall")
    assert client.printer()["printer-location"] == "Hall"
    assert (client.jobs("all"), sink.jobs) == ([], [])

    ok(server, "printer", "set", "HALL", "language=pclxl", "location=")
    assert client.printer()["printer-location"] == ""
    ok(server, "printer", "test", "hall")
    wait_for(lambda: b"HP-PCL XL" in sink.printed())
    client.wait(client.jobs("all")[0]["job-id"], "completed")

    client.print(job_hold_until="indefinite")
    assert "kept until they are moved or cancelled" in ok(server, "printer", "remove", "hall")
    assert "hall" not in names(server)


def test_a_status_channel_is_proposed_declined_set_and_listed(server, device):
    def listed():
        rows = map(str.split, ok(server, "printer", "list").splitlines())
        return next(row[3] for row in rows if row[0] == "proof")

    address, sink = device
    assert "confirm" not in ok(server, "printer", "add", "proof", address, "confirm=", "-n")
    assert "confirm   =  pjl" in ok(server, "printer", "add", "proof", address)
    assert listed() == "pjl"
    ok(server, "printer", "set", "proof", "confirm=snmp")
    assert listed() == "snmp"
    ok(server, "printer", "remove", "proof")
    assert sink.jobs == []


def test_on_a_terminal_a_test_page_is_offered(server, device):
    address, sink = device
    with on_a_terminal(server, "printer", "add", "tty", address, "confirm=") as (
        process,
        read_until,
    ):
        read_until("Print a test page? [y/N]")
        assert sink.jobs == []
        os.write(read_until.terminal, b"y\n")
        read_until("The test page is job")
        assert process.wait() == 0
    wait_for(lambda: b"%!PS" in sink.printed())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["add", "office", NOWHERE], "already a printer named office"),
        (["add", "a b", NOWHERE], "may hold only"),
        (["add", "new", "usb://Acme/Laser"], "URI starts with"),
        (["add", "new", NOWHERE, "langauge=zpl"], "did you mean"),
        (["add", "new", NOWHERE, "duplex"], "Expected KEY=VALUE"),
        (["add", "new", NOWHERE, "media=a4", "media=a5"], "given twice"),
        (["add", "new", NOWHERE, "language=auto"], "over SNMP"),
        (["add", "new", "127.0.0.1:CLOSED?snmp=false"], "No printing port answers"),
        (["set", "office", "duplex=true"], "is in the settings file"),
        (["remove", "office"], "is in the settings file"),
        (["remove", "ofice"], "did you mean"),
        (["list", "--json", "--toml"], "not both"),
    ],
)
def test_a_mistake_names_its_cause_and_changes_nothing(server, words, cause):
    before = as_json(server, "printer", "list")
    done = on(server, "printer", *(word.replace("CLOSED", str(free_port())) for word in words))
    assert done.returncode != 0
    assert cause.lower() in done.stderr.lower()
    assert as_json(server, "printer", "list") == before


def test_printers_are_added_before_the_first_start_and_listed_as_settings(tmp_path):
    state = ("--state-dir", tmp_path / "state")
    uri = f"{NOWHERE}&snmp_community=sesame"
    keys = ["language=zpl", "media=62x100mm,4x6", "offset_x=1.5mm", 'description=Büro "2"']
    added = call("printer", "add", "a.b", uri, *keys, *state)
    assert "No gateway is running" in added.stderr
    for done in (added, *(call("printer", "list", *way, *state) for way in ([], ["--json"]))):
        assert done.returncode == 0
        assert "sesame" not in done.stdout
    hidden = call("printer", "list", "--toml", *state)
    assert tomllib.loads(hidden.stdout)["printers"]["a.b"]["uri"].endswith("community=***")
    assert "--show-secrets" in hidden.stderr

    config = tmp_path / "gateway.toml"
    config.write_text(call("printer", "list", "--toml", "--show-secrets", *state).stdout)
    printer = load_settings(config, environ={}).printers["a.b"]
    assert (printer.uri, printer.offset_x, printer.description) == (uri, 1.5, 'Büro "2"')
    assert printer.media == ("custom_62x100mm_62x100mm", "na_index-4x6_4x6in")


def test_root_sets_a_printer_up_in_the_gateway_users_folder_and_leaves_it_that_users(open_dir):
    need_root("to act for another user")
    need("/usr/lib/cups/driver/dymo", "printer-driver-dymo")
    (state := open_dir / "state").mkdir()
    shutil.chown(state, "nobody")
    driver = "driver=dymo:0/cups/model/lw450.ppd"
    done = run("printer", "add", "labels", NOWHERE, driver, "--test-page", "--state-dir", state)
    assert "The test page is job 1" in done.stdout
    assert "LabelWriter 450" in run("printer", "list", "--state-dir", state).stdout
    assert {path.owner() for path in state.rglob("*")} == {"nobody"}


def test_added_printers_are_checked_with_no_file_and_before_the_first_start(tmp_path):
    state = ("--state-dir", tmp_path / "state")
    call("printer", "add", "dock", NOWHERE, *state)
    done = call("check", "--offline", *state)
    assert (done.returncode, "\ndock  " in done.stdout) == (0, True)


def test_removing_the_default_printer_names_the_new_one(tmp_path):
    state = ("--state-dir", tmp_path / "state")
    for name in ("dock", "till", "yard"):
        call("printer", "add", name, NOWHERE, *state)
    assert "default" not in call("printer", "remove", "yard", *state).stdout
    assert "The default printer is now till." in call("printer", "remove", "DOCK", *state).stdout


@pytest.mark.parametrize(
    ("keys", "words"),
    [(["duplex="], "cannot do sides=two-sided"), (["media=a5"], "no paper size in common")],
)
def test_a_change_to_a_member_that_spoils_its_pool_is_told(tmp_path, keys, words):
    state = ("--state-dir", tmp_path / "state")
    for name in ("one", "two"):
        call("printer", "add", name, NOWHERE, "language=pcl5", "duplex=true", "media=a4", *state)
    call("printer", "add", "both", "members=ONE,two", "defaults.sides=two-sided-long-edge", *state)
    assert "both" not in call("printer", "set", "one", "location=Dock", *state).stderr
    done = call("printer", "set", "one", *keys, *state)
    assert (done.returncode, words in done.stderr) == (0, True)
    assert words in call("check", "--offline", *state).stdout


@pytest.mark.parametrize(
    ("name", "word", "cause"),
    [
        ("hall", "langauge=zpl", "did you mean language?"),
        ("hall", "duplex=perhaps", "duplex"),
        ("a b", "duplex=true", "a b"),
        ("hall", "defaults.sieds=one-sided", "sieds"),
        ("hall", "confirm=zpl", "confirm"),
    ],
)
def test_a_dry_run_refuses_a_mistyped_name_or_key(tmp_path, name, word, cause):
    result = call("printer", "add", "--dry-run", "--state-dir", tmp_path, name, NOWHERE, word)
    assert (result.returncode, cause in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["usb://Acme/Laser"], "URI starts with"), ([NOWHERE, "driver=x"], "No installed driver")],
)
def test_a_dry_run_refuses_an_unusable_uri_or_driver(tmp_path, monkeypatch, words, cause):
    monkeypatch.setattr(drivers, "installed", list)
    result = call("printer", "add", "--dry-run", "--state-dir", tmp_path, "hall", *words)
    assert (result.returncode, cause in result.stderr) == (1, True)


def test_a_printer_with_no_language_is_said_to_be_raw_when_added_and_checked(tmp_path):
    for name, words, raw in [
        ("plain", [NOWHERE], True),
        ("laser", [NOWHERE, "language=postscript"], False),
        ("served", ["cups://127.0.0.1:9/queue"], False),
    ]:
        state = ("--state-dir", tmp_path / name)
        for done in (
            call("printer", "add", name, *words, *state),
            call("check", "--offline", *state),
        ):
            assert (done.returncode, "prints as garbage" in done.stdout) == (0, raw)


def test_an_ignored_option_of_the_uri_is_told_when_the_printer_is_added(tmp_path):
    done = call("printer", "add", "hall", f"{NOWHERE}&bogus=5", "--state-dir", tmp_path)
    assert "'bogus' is unknown, and is ignored" in done.stderr


def test_a_test_page_says_that_no_gateway_will_print_it(tmp_path):
    call("printer", "add", "hall", NOWHERE, "--state-dir", tmp_path)
    done = call("printer", "test", "hall", "--state-dir", tmp_path)
    assert (done.returncode, "No gateway is running" in done.stderr) == (0, True)
