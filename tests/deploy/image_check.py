"""The image, really built and run. It takes minutes, so only `make image-test` runs it."""

import json
import shutil
import tempfile
from pathlib import Path

import pytest

from tests import samples
from tests.deploy.image import Image, children, output
from tests.peers import free_port, need_root, wait_for
from tests.peers.client import Client
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import ROOT
from tests.peers.lpd import lpd_daemon

pytestmark = pytest.mark.timeout(1800)


@pytest.fixture(scope="module")
def image():
    need_root("building and running an image takes mounts and namespaces")
    directory = Path(tempfile.mkdtemp(prefix="ippgw-image-"))
    try:
        image = Image(directory)
        image.build()
        yield image
    finally:
        shutil.rmtree(directory)


@pytest.fixture
def volume(image, tmp_path):
    return image.new_volume(tmp_path / "volume")


def configured(volume, text):
    """The volume stands in for a mounted settings file."""
    (volume / "gateway.toml").write_text(text)
    return "/var/lib/ipp-gateway/gateway.toml"


def started(container):
    wait_for(container.healthy, "the image's health check to pass", timeout=90)


def test_one_variable_makes_a_gateway_that_prints_to_lpd_and_cups_and_keeps_its_jobs(image, volume):
    port = free_port()
    with lpd_daemon("bsd") as daemon, cupsd() as server:
        environment = {
            "IPP_GATEWAY_PRINTERS": f"office={daemon.uri()} lab={server.uri()}",
            # In place of --publish, since the network is this machine's.
            "IPP_GATEWAY_LISTEN": f"127.0.0.1:{port}",
        }
        office, lab = Client(port, "/ipp/print/office"), Client(port, "/ipp/print/lab")
        with image.run(volume, **environment) as container:
            started(container)
            assert Path(f"/proc/{container.pid}").stat().st_uid != 0
            first = office.print(b"for LPD\n")
            lab.print(b"for CUPS\n")
            wait_for(lambda: daemon.printed() == b"for LPD\n", "LPD to print")
            wait_for(lambda: server.printed() == b"for CUPS\n", "CUPS to print")
            office.wait(first, "completed")
            assert container.stop() == 0
        with image.run(volume, **environment) as container:
            started(container)
            assert office.job(first)["state"] == "completed"
            assert container.stop() == 0
            assert "Traceback" not in container.log()
        assert daemon.printed() == b"for LPD\n"


def test_every_format_is_converted_and_a_ppds_driver_runs(image, volume):
    port = free_port()
    ppd = volume / "office.ppd"
    shutil.copy(ROOT / "tests/backends/cups/office.ppd", ppd)
    with lpd_daemon("bsd") as daemon, SocketSink() as sink:
        config = configured(
            volume,
            f'[printers.ps]\nuri = "{daemon.uri()}"\nlanguage = "postscript"\n'
            f'[printers.pcl]\nuri = "{sink.uri()}"\nlanguage = "pclxl"\n'
            f'[printers.ppd]\nuri = "{sink.uri()}"\nppd = "{ppd.name}"\n',
        )
        with image.run(volume, "serve", "-c", config, f"--listen=127.0.0.1:{port}") as container:
            started(container)
            Client(port, "/ipp/print/ps").print(samples.pdf())
            wait_for(lambda: b"%%Pages: 3" in daemon.printed(), "LPD to print PostScript")
            jobs = [("pcl", kind, b") HP-PCL XL") for kind in samples.BY_FORMAT]
            for printer, kind, mark in [*jobs, ("ppd", "application/pdf", b"%!PS-Adobe")]:
                client = Client(port, f"/ipp/print/{printer}")
                job_id = client.print(samples.BY_FORMAT[kind](1), document_format=kind)
                client.wait(job_id, "completed")
                assert mark in sink.jobs.pop().data
            assert "WARNING" not in container.log().upper()


def test_a_killed_workers_orphans_are_reaped_and_accounts_can_be_added(image, volume):
    listen = "unix:/tmp/gateway.sock"
    with (
        SocketSink() as sink,
        image.run(volume, "serve", f"labels={sink.uri()}", IPP_GATEWAY_LISTEN=listen) as container,
    ):
        started(container)
        (master,) = children(container.pid)
        ((worker, delivery),) = [(w, child) for w in children(master) for child in children(w)]
        output("kill", "-KILL", str(worker))
        wait_for(lambda: not Path(f"/proc/{delivery}").exists(), "the orphan to be reaped")
        started(container)
        container.execute("ipp-gateway", "user", "add", "ann", "--password-stdin", stdin="a secret")
        accounts = json.loads(container.execute("ipp-gateway", "user", "list", "--json").stdout)
        assert [account["name"] for account in accounts] == ["ann"]
        assert container.stop() == 0


def test_the_image_holds_no_key_no_compiler_and_nothing_of_the_build_machine(image, capsys):
    root = image.root
    unwanted = ["etc/ssl/private/*", "usr/bin/gcc", "src", "etc/pip.conf", "run/build-settings/*"]
    unwanted += ["etc/apt/apt.conf.d/99build-settings"]
    files = [path for pattern in unwanted for path in root.glob(pattern)]
    # A mount point may stay behind as an empty file.
    assert [path for path in files if path.stat().st_size] == []
    assert output("find", root, "-type", "f", "-perm", "/6000") == ""
    with capsys.disabled():
        print(
            f"\nThe image takes {output('du', '-s', '--apparent-size', '-BMB', root).split()[0]}."
        )


def test_the_images_python_packages_are_the_locked_ones(image):
    def spelled(name):
        return name.lower().replace("_", "-")

    lines = (ROOT / "requirements.lock").read_text().splitlines()
    locked = {spelled(line.split()[0]) for line in lines if "==" in line}
    records = image.root.glob("opt/ipp-gateway/lib/*/site-packages/*.dist-info")
    installed = {spelled(path.stem.replace("-", "==")) for path in records}
    assert {pin.partition("==")[0] for pin in installed - locked} == {"ipp-gateway"}
