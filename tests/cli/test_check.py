import json
from types import SimpleNamespace

import pytest

from tests.cli.support import call, run
from tests.peers import free_port, need, need_root, wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import FakeLpd, SocketSink
from tests.peers.gateway import toml
from tests.peers.lpd import lpd_daemon
from tests.peers.snmpd import snmpd

NOWHERE = "lpd://127.0.0.1:9/raw?snmp=false"


def settings_file(folder, top=None, **printers):
    tables = (f"[printers.{name}]\n{toml(keys)}" for name, keys in printers.items())
    path = folder / "gateway.toml"
    path.write_text(toml({"state_dir": "state"} | (top or {})) + "".join(tables))
    return path


def findings(done, level):
    return {
        printer["name"]: [item["message"] for item in printer["findings"] if item["level"] == level]
        for printer in json.loads(done.stdout)["printers"]
    }


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """One run over real daemons, with the printers given as words."""
    state = tmp_path_factory.mktemp("check") / "state"
    with (
        lpd_daemon("bsd") as bsd,
        lpd_daemon("bsd", allow_host=False) as closed_bsd,
        lpd_daemon("lprng", allow_host=False) as closed_lprng,
        cupsd() as cups,
    ):
        printers = {
            "good": bsd.uri(),
            "good-cups": cups.uri(),
            "no-host": f"lpd://{'x' * 64}.invalid/raw?snmp=false",
            "refused": f"socket://127.0.0.1:{free_port()}?snmp=false",
            "no-queue": bsd.uri("typo"),
            "no-cups-queue": cups.uri("typo"),
            "closed-bsd": closed_bsd.uri(),
            "closed-lprng": closed_lprng.uri(),
        }
        done = call("check", "--state-dir", state, *map("=".join, printers.items()))
        left = (bsd.printed(), "no entries" in bsd.listing(), cups.printed(), cups.jobs())
    blocks = {block.split()[0]: block for block in done.stdout.split("\n\n")}
    return SimpleNamespace(status=done.returncode, blocks=blocks, left=left, state=state)


@pytest.mark.parametrize(
    ("printer", "cause", "cure"),
    [
        ("no-host", ".invalid is unknown", "spelling of the host's name"),
        ("refused", "refused the connection", "Check the port"),
        ("no-queue", "has no queue named typo", "Correct the queue's name"),
        ("no-cups-queue", "has no queue named typo", "lpstat"),
        ("closed-bsd", "does not allow this host", "/etc/hosts.lpd"),
        ("closed-lprng", "does not allow this host", "lpd.perms"),
    ],
)
def test_each_failure_has_its_cause_and_its_cure(checked, printer, cause, cure):
    _, failure, advice = checked.blocks[printer].splitlines()
    assert failure.split()[0] == "FAILED"
    assert cause in failure
    assert cure in advice
    assert printer in checked.blocks["Failed:"]
    assert checked.status == 3


def test_working_printers_pass_and_nothing_is_printed_or_made(checked):
    assert "accepts jobs" in checked.blocks["good"]
    assert "takes jobs for raw" in checked.blocks["good-cups"]
    assert "good" not in checked.blocks["Failed:"]
    assert checked.left == (b"", True, b"", [])
    assert not checked.state.exists()


def test_a_missing_converter_is_named_with_its_package(tmp_path):
    need_root("Ghostscript is hidden in a mount namespace")
    hide = f'mount --bind /dev/null {need("gs", "ghostscript")} && exec "$@"'
    without_gs = [need("unshare", "util-linux"), "-m", "sh", "-c", hide, "sh"]
    config = settings_file(tmp_path, laser={"uri": NOWHERE, "language": "pcl5"})
    done = run("check", "--offline", "-c", config, before=without_gs)
    assert done.returncode == 3
    assert "FAILED   gs is not installed (Debian package ghostscript)" in done.stdout
    assert "Cure: Install it" in done.stdout


def test_snmp_suggests_the_language_and_tells_of_paper(tmp_path):
    with snmpd() as agent, FakeLpd() as printer:
        uri = printer.uri(snmp="true", snmp_port=agent.port)
        config = settings_file(
            tmp_path, raw={"uri": uri}, set={"uri": uri, "language": "postscript"}
        )
        done = call("check", "--json", "-c", config)
    assert done.returncode == 0
    notes = findings(done, "note")
    assert notes["set"] == ["SNMP: Acme Laser 5, Black Toner 10%."]
    assert 'set language = "postscript"' in notes["raw"][1]
    assert "paper" in findings(done, "warning")["raw"][0].lower()


def test_devices_are_tried_at_once_and_each_one_s_queues_in_turn(tmp_path):
    with SocketSink() as last:

        def listing(_):
            wait_for(lambda: last.transfers, "the last printer to be tried meanwhile", timeout=30)
            return b"no entries\n"

        with FakeLpd(listing=listing) as first:
            words = [f"a={first.uri('a')}", f"b={first.uri('b')}", f"c={last.uri()}"]
            done = call("check", "--state-dir", tmp_path, *words)
    assert (done.returncode, done.stdout.count("0 queued")) == (0, 2)
    assert first.requests == [b"\2a\n", b"\4a\n", b"\2b\n", b"\4b\n"]


def test_settings_of_no_effect_are_warnings_that_strict_counts(tmp_path):
    config = settings_file(
        tmp_path,
        {"proxy_user_header": "X-Who"},
        raw={"uri": NOWHERE + "&mode=stream", "duplex": True},
        mono={"uri": NOWHERE, "language": "pcl5", "color": True, "duplex": True},
        fine={"uri": NOWHERE, "language": "postscript", "color": True, "trays": ["manual"]},
    )
    done = call("check", "--offline", "--strict", "--json", "-c", config)
    assert findings(done, "warning") == {
        "raw": [
            "The URI's option mode has no effect.",
            "duplex has no effect on a raw printer, whose documents pass unchanged.",
        ],
        "mono": ['color has no effect with language = "pcl5".'],
        "fine": [],
    }
    assert "proxy_user_header has no effect" in json.loads(done.stdout)["settings"][0]["message"]
    assert done.returncode == 3
    lenient = call("check", "--offline", "-c", config)
    assert lenient.returncode == 0
    assert lenient.stdout.endswith("No check failed, but see the warnings above.\n")


def test_what_a_uri_is_forgiven_is_a_warning():
    uris = ("a=socket://127.0.0.1:9/p1", "b=lpd://127.0.0.1:9/q?waitjob=false")
    warnings = findings(call("check", "--offline", "--json", *uris), "warning")
    assert "path is ignored" in warnings["a"][0]
    assert warnings["b"] == ["The URI's option 'waitjob' is unknown, and is ignored."]


def test_what_would_stop_the_start_is_found(tmp_path):
    (tmp_path / "state").write_text("a file")
    top = {"tls": "on", "tls_certificate": "state", "tls_key": "state"}
    done = call("check", "--offline", "-c", settings_file(tmp_path, top, a={"uri": NOWHERE}))
    assert done.returncode == 3
    assert "is not a folder" in done.stdout
    assert "holds no PEM certificate" in done.stdout


def test_settings_that_cannot_be_used_give_status_1(tmp_path):
    done = call("check", "-c", settings_file(tmp_path, a={"uri": NOWHERE, "duplx": True}))
    assert done.returncode == 1
    assert "did you mean duplex?" in done.stderr
