import tomllib

from tests import samples
from tests.cli.support import call, ok, run
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.gateway import Gateway
from tests.peers.lpd import lpd_daemon

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
PRINTCAP = "hall|Salle à manger:rm=hall.example:rp=raw:if=/usr/libexec/lpf:\n"


def test_a_real_printers_conf_imports_into_settings_that_print(open_dir):
    server = Gateway(open_dir, {}, {"workers": 1}, None)
    with cupsd() as cups, lpd_daemon("bsd") as daemon:
        cups.add_queue("Büro", daemon.uri())
        cups.add_queue("modern", "ipp://127.0.0.1:9/ipp/print")
        cups.run("lpadmin", "-p", "Büro", "-c", "floor")
        cups.run("lpadmin", "-p", "floor", "-o", "copies-default=2")
        cups.stop()
        done = call("import", cups.root / "printers.conf", "-o", open_dir / "imported.toml")
        assert (done.returncode, done.stdout) == (0, "")
        assert "modern: CUPS must stay for it" in done.stderr
        assert "renamed to Buro" in done.stderr

        with server.config.open("ab") as config:
            config.write((open_dir / "imported.toml").read_bytes())
        server.start()
        try:
            server.client("Buro").print(samples.postscript())
            ok(server, "print", "-P", "raw", stdin="to port 9100\n")
            wait_for(lambda: daemon.printed() == samples.postscript(), "the LPD printer")
            wait_for(lambda: cups.printed() == b"to port 9100\n", "the socket printer")
            server.client("floor").print(b"twice\n")
            wait_for(lambda: daemon.printed().endswith(b"twice\n" * 2), "the pool's member")
        finally:
            server.kill()


def test_standard_output_is_utf_8_toml_in_any_locale(tmp_path):
    (tmp_path / "printcap").write_bytes(PRINTCAP.encode("utf-16"))
    done = run("import", tmp_path / "printcap", env=ASCII)
    assert tomllib.loads(done.stdout)["printers"]["hall"]["description"] == "Salle à manger"
    assert done.stderr.startswith("Note: hall:")


def test_a_file_is_replaced_only_when_asked_and_never_the_source(tmp_path):
    source, output = tmp_path / "printcap", tmp_path / "gateway.toml"
    source.write_bytes(PRINTCAP.encode())
    output.write_text("mine")
    done = call("import", source, "-o", output)
    assert (done.returncode, output.read_text()) == (1, "mine")
    assert "--force" in done.stderr
    assert call("import", source, "-o", source, "--force").returncode == 1
    assert call("import", source, "-o", output, "--force").returncode == 0
    assert b"[printers.hall]" in output.read_bytes()
