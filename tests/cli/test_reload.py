"""`reload` and SIGHUP, and what commands do while the file differs from the running gateway."""

import json
import os
import re
import signal
import ssl
from contextlib import closing

import pytest
from cryptography import x509

from backends import open_backend
from gateway.service import reloading
from gateway.service.context import Gateway
from gateway.settings.sources import Sources
from tests.cli.support import as_json, call, ok, on, on_a_terminal
from tests.convert.ppd import build
from tests.peers import wait_for
from tests.peers.client import listed
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import children, gateway

NOWHERE = "lpd://127.0.0.1:9/raw?snmp=false"
ONE = {"workers": 1}
PLAIN = [None, "-w 1", "-w 1 --preload"]


def workers(server):
    return children(server.process.pid) - {server.delivery_pid()}


def respawn(server):
    old = wait_for(lambda: workers(server), "the workers")
    for pid in old:
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: (new := workers(server)) and not new & old, "new workers")


def offered(server):
    """The printers' names and locations, as a worker gives them."""
    reply = server.client().call("cups-get-printers")
    return {each["printer-name"]: each["printer-location"] for each in reply.printers}


def edit(server, old, new):
    text = server.config.read_text()
    assert old in text
    server.config.write_text(text.replace(old, new))


@pytest.mark.parametrize("gunicorn", PLAIN)
def test_only_a_reload_takes_up_the_file_and_new_workers_keep_to_it(gunicorn):
    under = ["env", f"IPP_GATEWAY_PRINTERS=word={NOWHERE}"]
    with gateway(a=NOWHERE, b=NOWHERE, settings=ONE, gunicorn=gunicorn, under=under) as server:
        waiting = server.client("b").print()
        assert ok(server, "reload") == "No printer has changed.\n"
        printers = {"a": {"uri": NOWHERE, "location": "Hall"}, "c": NOWHERE}
        server.configure(printers, ONE | {"threads": 3, "keep_jobs": 9, "default_printer": "c"})
        respawn(server)
        assert offered(server) == {"a": "", "b": "", "word": ""}

        done = call("reload", "--state-dir", server.state_dir)
        assert done.stdout.splitlines() == [
            "Added c.",
            "Changed a.",
            "Removed b. Jobs that are kept until they are moved or cancelled, "
            "or the printer is added again: 1.",
            "The default printer is now c.",
        ]
        restart = "Restart the gateway to apply: threads, keep_jobs.\n"
        assert (done.returncode, done.stderr) == (0, restart)
        assert offered(server) == (taken := {"a": "Hall", "c": "", "word": ""})
        assert on(server, "jobs").stderr == restart

        edit(server, 'location = "Hall"', 'locaton = "Yard"\nduplex = 7')
        done = on(server, "reload")
        assert (done.returncode, done.stdout) == (1, "")
        assert "did you mean location?" in done.stderr
        assert "printers.a.duplex" in done.stderr
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: server.log().count("The printers stay as they were") == 2, "the refusal")
        wait_for(lambda: len(workers(server)) == 1, "gunicorn to settle")
        respawn(server)
        assert offered(server) == taken

        server.configure({"b": NOWHERE}, ONE)
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: offered(server).keys() == {"b", "word"}, "SIGHUP to take up the file")
        server.client("b").wait(waiting, "pending")


def test_sighup_as_soon_as_the_port_is_open_does_not_end_the_start():
    with gateway(office=NOWHERE, settings=ONE, early=True) as server:
        server.configure({"lab": NOWHERE}, ONE)
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: offered(server).keys() == {"lab"}, "SIGHUP to take up the file")


def test_commands_ask_the_running_gateway_whatever_the_file_says(tmp_path):
    with SocketSink() as sink, gateway(office=sink.uri(), settings=ONE) as server:
        held = [server.client().print(job={"job_hold_until": "indefinite"}) for _ in range(3)]
        edit(server, "[printers", "# A comment is no change.\n[printers")
        assert on(server, "jobs").stderr == ""

        server.configure({"office": {"uri": NOWHERE, "language": "pdf"}, "lab": NOWHERE}, ONE)
        done = on(server, "print", "-P", "lab", stdin="page")
        assert done.returncode == 1
        assert (
            "differs from the running gateway's settings; run `ipp-gateway reload`" in done.stderr
        )
        assert "differs" in call("jobs", "--state-dir", server.state_dir).stderr
        assert "differs" in ok(server, "check", "--offline")
        ok(server, "print", "--wait", stdin="page")
        assert sink.printed() == b"page"

        for job_id, typo in zip(held, ("duplx = true", "duplex = ", "[[["), strict=True):
            server.configure({"office": NOWHERE})
            edit(server, "uri =", f"{typo}\nuri =")
            done = on(server, "cancel", job_id)
            assert done.returncode == 0
            assert "last good ones are used" in done.stderr
            server.client().wait(job_id, "canceled")
        assert on(server, "check", "--offline").returncode == 1

        # Another gateway's file must not lead to this one, just because its mistake hides where.
        (other := tmp_path / "other.toml").write_text('statedir = "elsewhere"')
        (tmp_path / "ipp-gateway").symlink_to(server.state_dir)
        done = call("pause", "office", "-c", other, env={"XDG_STATE_HOME": str(tmp_path)})
        assert (done.returncode, "did you mean state_dir?" in done.stderr) == (1, True)

        server.kill()
        assert on(server, "jobs").returncode == 0
        assert "No gateway is running" in on(server, "reload").stderr


def test_a_uri_that_may_be_a_mistake_is_pointed_out_at_the_start_and_by_a_reload():
    odd = "socket://127.0.0.1:9/p1?snmp=false"
    (advice,) = open_backend(odd).advice
    with gateway(first=odd, settings=ONE) as server:
        assert "warning printer=first" in server.log()
        server.configure({"first": odd, "second": odd}, ONE)
        assert on(server, "reload").stderr == f"second: {advice}\n"


def test_a_printer_is_refused_that_relies_on_a_key_which_needs_a_restart():
    with gateway(office=NOWHERE, settings=ONE) as server:
        closed = {"uri": NOWHERE, "allow_users": ["ann"]}
        server.configure({"office": NOWHERE, "payroll": closed}, ONE | {"auth": "digest"})
        done = on(server, "reload")
        assert done.returncode == 1
        assert "payroll.allow_users: needs authentication" in done.stderr
        assert "Restart the gateway to apply: auth." in done.stderr
        assert offered(server).keys() == {"office"}


@pytest.mark.parametrize("gunicorn", PLAIN[:2])
def test_a_password_file_that_changes_or_goes_concerns_only_its_printer(open_dir, gunicorn):
    (secret := open_dir / "secret").write_text("one")
    lab = f"cups://ann@127.0.0.1:9/lab?password_file={secret}"
    with (
        SocketSink() as sink,
        gateway(lab=lab, office=sink.uri(), settings=ONE, gunicorn=gunicorn) as server,
    ):
        server.delivery_pid()
        ok(server, "printer", "add", "added", lab.replace("/lab", "/other"))
        secret.write_text("two")
        assert ok(server, "reload") == "Changed lab.\nChanged added.\n"
        secret.unlink()
        respawn(server)
        client = server.client("office")
        client.wait(client.print(), "completed")
        ok(server, "print", "-P", "office", "--wait", stdin="page")

        def trouble():
            rows = json.loads(call("status", "--json", "--state-dir", server.state_dir).stdout)
            return [row["name"] for row in rows["printers"] if "cannot be read" in row["message"]]

        wait_for(lambda: trouble() == ["lab", "added"], "those printers alone to be in trouble")
        server.configure({"office": sink.uri()}, ONE)
        done = on(server, "check", "--offline")
        assert (done.returncode, done.stdout.splitlines()[-1]) == (3, "Failed: added.")
        assert f"password_file {secret} cannot be read" in done.stdout


def test_a_changed_ppd_is_taken_up_and_a_broken_one_is_not(open_dir):
    driver, other = open_dir / "office.ppd", open_dir / "other.ppd"
    for path in (driver, other):
        path.write_text(build.text())
    with SocketSink() as sink:
        printers = {path.stem: {"uri": sink.uri(), "ppd": path} for path in (driver, other)}
        with gateway(settings=ONE, **printers) as server:
            client = server.client("office")

            def paper():
                before = len(sink.printed())
                client.wait(client.print(document_format="text/plain"), "completed")
                (size,) = set(re.findall(rb"/PageSize \[(\d+ \d+)\]", sink.printed()[before:]))
                return client.printer()["media-default"], size

            assert paper() == ("iso_a4_210x297mm", b"595 842")
            driver.write_text(build.text(sizes={"Letter": ("612 792", "9 9 603 783")}))
            assert ok(server, "reload") == "Changed office.\n"
            assert paper() == ("na_letter_8.5x11in", b"612 792")
            driver.write_text("half a file")
            done = on(server, "reload")
            assert (done.returncode, str(driver) in done.stderr) == (1, True)
            assert client.printer()["media-default"] == "na_letter_8.5x11in"


def test_serve_starts_with_no_printer_and_says_where_everything_is():
    with gateway(settings=ONE) as server:
        base = f"127.0.0.1:{server.port}"
        wait_for(lambda: "no printer yet. Add one with `ipp-gateway printer add" in server.log())
        assert "no printer yet" in ok(server, "check")
        ok(server, "printer", "add", "added", NOWHERE)
        assert [row["name"] for row in as_json(server, "status")["printers"]] == ["added"]
        assert json.loads(on(server, "check", "--json").stdout)["printers"][0]["ok"] is False
        server.configure({"office": {"uri": NOWHERE, "language": "postscript"}}, ONE)
        server.restart()
        wait_for(lambda: "prints as garbage" in server.log(), "the start")
        server.stop()
        lines = [
            f"Listening on {base}",
            f"Console http://{base}/",
            f"Printer office ipp://{base}/ipp/print/office",
            f"Printer added ipp://{base}/ipp/print/added (raw)",
        ]
        assert re.findall(f'message="(.*{base}.*)"', server.log())[-4:] == lines
        with on_a_terminal(server, "serve") as (process, read_until):
            screen = read_until("prints as garbage")
            process.terminate()
            process.wait()
        assert [" ".join(line.split()) for line in screen.splitlines()][:4] == lines


def test_a_certificate_that_lacks_public_url_is_a_warning_whose_cure_works():
    tls = {"tls": "on"}
    with gateway(office=NOWHERE, settings=tls) as server:

        def names():
            pem = ssl.get_server_certificate(("127.0.0.1", server.port)).encode()
            extensions = x509.load_pem_x509_certificate(pem).extensions
            return extensions.get_extension_for_class(x509.SubjectAlternativeName).value

        warning, wanted = "does not name print.test", x509.DNSName("print.test")
        assert "does not name" not in server.log() + ok(server, "check", "--offline")
        server.configure({"office": NOWHERE}, tls | {"public_url": "ipps://print.test"})
        assert warning in ok(server, "check", "--offline")
        server.restart()
        assert wanted not in names()
        assert warning in server.log()
        assert warning in on(server, "reload").stderr
        before = workers(server)
        (server.state_dir / "self-signed.pem").unlink()
        done = on(server, "reload")
        assert (done.stdout, done.stderr) == ("A new certificate is in use.\n", "")
        wait_for(lambda: all(wanted in names() for _ in range(10)), "every worker to have it")
        assert before <= workers(server)
        respawn(server)
        assert wanted in names()


def test_the_uris_follow_whether_every_printer_needs_tls():
    basic, tls = {"uri": NOWHERE, "auth": "basic"}, ONE | {"tls": "on"}
    with gateway(payroll=basic, settings=tls) as server:
        server.configure({"payroll": basic, "lobby": NOWHERE}, tls)
        ok(server, "reload")
        reply = server.client("lobby").printer()
        assert server.uri("lobby") in listed(reply["printer-uri-supported"])


def test_default_printer_names_an_added_printer_if_the_file_has_none(tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text('state_dir = "state"\ndefault_printer = "TILL"\n')
    missing = "default_printer is TILL, but no printer has that name"
    call("printer", "add", "dock", NOWHERE, "-c", config)
    assert missing in call("check", "--offline", "-c", config).stdout
    assert missing in call("status", "-c", config).stderr
    call("printer", "add", "till", NOWHERE, "-c", config)
    assert call("check", "--offline", "--strict", "-c", config).returncode == 0
    assert "for till" in call("print", "-c", config, stdin="page").stdout

    sources = Sources(config, (), {})
    running = Gateway(reloading.read(sources)[0], live=True)
    with closing(running.spool):
        reports = []
        reloading.Reloader(running, sources).attend(unasked=True, also=reports.append)
        assert (running.printers.default.name, reports[0].warnings) == ("till", [])
        config.write_text('state_dir = "state"\ndefault_printer = "yard"\n')
        reloading.Reloader(running, sources).attend(unasked=True, also=reports.append)
        assert running.printers.default.name == "dock"
        assert "default_printer is yard" in reports[1].warnings[0]
