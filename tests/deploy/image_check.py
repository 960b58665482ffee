"""The image, really built and run. It takes minutes, so only `make image-test` runs it."""

import json
import shlex
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests import samples
from tests.deploy.image import Builder, children, output
from tests.discovery.network import Avahi
from tests.manual.office import Office
from tests.manual.page import Page
from tests.peers import free_port, need_root, wait_for
from tests.peers.client import Client
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import ROOT
from tests.peers.lpd import lpd_daemon
from tests.peers.postgres import PASSWORD
from tests.peers.snmpd import OFFICE_LASER
from tests.peers.status_printers import PjlPrinter
from tests.spool.support import LARGE

pytestmark = pytest.mark.timeout(1800)
DRIVERD = "/usr/lib/cups/daemon/cups-driverd"
SOCKET = "unix:/tmp/gateway.sock"


@pytest.fixture(scope="module")
def builder():
    need_root("building and running an image takes mounts and namespaces")
    directory = Path(tempfile.mkdtemp(prefix="ippgw-image-"))
    try:
        yield Builder(directory)
    finally:
        shutil.rmtree(directory)


@pytest.fixture(scope="module")
def image(builder):
    return builder.build()


@pytest.fixture(scope="module")
def drivers_image(builder):
    return builder.build("drivers")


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


def test_the_docker_part_of_getting_started(image, volume, open_dir, monkeypatch):
    page = Page("docs/getting-started.md", "Run it in Docker")
    assert page.take("docker build").command == "docker build --tag ipp-gateway ."
    _, _, detach, *pairs, tag = shlex.split(page.take("docker run").command)
    options = dict(zip(pairs[::2], pairs[1::2], strict=True))
    assert (detach, tag, options.pop("--network")) == ("--detach", "ipp-gateway", "host")
    assert options.pop("--volume").partition(":")[2] in image.config["Volumes"]
    variable, _, value = options.pop("--env").partition("=")
    # These concern only the engine.
    assert options.keys() == {"--name", "--restart", "--stop-timeout"}
    monkeypatch.chdir(ROOT)
    with ExitStack() as cleanup:
        office = Office(cleanup, open_dir)
        printer = office.plug_in(PjlPrinter(), "192.0.2.10", OFFICE_LASER)
        container = cleanup.enter_context(image.run(volume, **{variable: value}))
        started(container)
        example = page.take(f"docker exec {options['--name']} ")
        done = container.execute(*shlex.split(example.command)[3:])
        example.check(done.stdout + done.stderr)
        office.follow(page, "lp")
        Client(8631, "/ipp/print/office").wait(1, "completed")
        assert b"%!PS-Adobe" in printer.received
        browse = Avahi(office.lan, open_dir / "avahi").watch("_universal._sub._ipp._tcp")
        found = wait_for(lambda: browse().get("office"), "the announcement")
        assert (found.address, found.port) == ("192.0.2.1", 8631)
        assert container.stop() == 0
    assert not page.left


def test_a_volume_is_migrated_and_a_gateway_on_postgresql_prints_its_job(
    image, volume, database, tmp_path
):
    port = free_port()
    client = Client(port, "/ipp/print/labels")
    # As compose.postgresql.yaml gives the password.
    url = database.replace(f":{PASSWORD}", "")
    with SocketSink() as sink:
        environment = {
            "IPP_GATEWAY_PRINTERS": f"labels={sink.uri()}",
            "IPP_GATEWAY_LISTEN": f"127.0.0.1:{port}",
            "PGPASSWORD": PASSWORD,
        }
        with image.run(volume, **environment) as container:
            started(container)
            job_id = client.print(LARGE, job={"job_hold_until": "indefinite"})
            assert container.stop() == 0
        with image.run(volume, "migrate", "--to", url, **environment) as container:
            assert container.process.wait(90) == 0
        other = image.new_volume(tmp_path / "other")
        with image.run(other, IPP_GATEWAY_DATABASE=url, **environment) as container:
            started(container)
            client.ok("release-job", job_id=job_id)
            client.wait(job_id, "completed")
            assert container.stop() == 0
        assert [job.data for job in sink.jobs] == [LARGE]
    assert not (other / "spool.db").exists()


def test_every_format_is_converted_and_a_ppds_driver_runs(image, volume):
    port = free_port()
    ppd = volume / "office.ppd"
    shutil.copy(ROOT / "tests/backends/cups/office.ppd", ppd)
    with lpd_daemon("bsd") as daemon, SocketSink() as sink:
        config = configured(
            volume,
            f'[printers.ps]\nuri = "{daemon.uri()}"\nlanguage = "postscript"\n'
            f'[printers.pcl]\nuri = "{sink.uri()}"\nlanguage = "pclxl"\n'
            f'[printers.zpl]\nuri = "{sink.uri()}"\nlanguage = "zpl"\n'
            f'[printers.ppd]\nuri = "{sink.uri()}"\nppd = "{ppd.name}"\n',
        )
        with image.run(volume, "serve", "-c", config, f"--listen=127.0.0.1:{port}") as container:
            started(container)
            Client(port, "/ipp/print/ps").print(samples.pdf())
            wait_for(lambda: b"%%Pages: 3" in daemon.printed(), "LPD to print PostScript")
            jobs = [("pcl", kind, b") HP-PCL XL") for kind in samples.BY_FORMAT]
            jobs += [("zpl", "application/pdf", b"^GF"), ("ppd", "application/pdf", b"%!PS-Adobe")]
            for printer, kind, mark in jobs:
                client = Client(port, f"/ipp/print/{printer}")
                job_id = client.print(samples.BY_FORMAT[kind](1), document_format=kind)
                client.wait(job_id, "completed")
                assert mark in sink.jobs.pop().data
            assert "WARNING" not in container.log().upper()


def test_a_killed_workers_orphans_are_reaped_and_accounts_can_be_added(image, volume):
    with (
        SocketSink() as sink,
        image.run(volume, "serve", f"labels={sink.uri()}", IPP_GATEWAY_LISTEN=SOCKET) as container,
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


@pytest.mark.parametrize(
    ("model", "mark"),
    [
        ("drv:///brlaser.drv/br7030.ppd", b"\x1b*b1030m"),
        ("drv:///splix-samsung.drv/ml2010.ppd", b"@PJL ENTER LANGUAGE = QPDL"),
        ("foo2zjs:0/ppd/foo2zjs/HP-LaserJet_1022.ppd", b"JZJZ"),
        ("drv:///hpcups.drv/hp-deskjet_5550.ppd", b"@PJL ENTER LANGUAGE=PCL3GUI"),
        ("gutenprint.5.3://escp2-c88/expert", b"\x1b(G"),
        ("dymo:0/cups/model/lw450.ppd", b"\x1bL"),
    ],
    ids=["brlaser", "splix", "foo2zjs", "hpcups", "gutenprint", "dymo"],
)
def test_the_drivers_image_prints_through_each_driver(drivers_image, tmp_path, model, mark):
    port, volume = free_port(), drivers_image.new_volume(tmp_path / "volume")
    extract = f"{DRIVERD} cat {model} > /var/lib/ipp-gateway/a.ppd"
    with SocketSink() as sink:
        with drivers_image.run(volume, "serve", f"a={sink.uri()}", f"--listen={SOCKET}") as first:
            started(first)
            done = first.execute("sh", "-c", extract)
            assert done.returncode == 0, done.stderr
            assert first.stop() == 0
        config = configured(volume, f'[printers.a]\nuri = "{sink.uri()}"\nppd = "a.ppd"\n')
        arguments = ("serve", "-c", config, f"--listen=127.0.0.1:{port}")
        with drivers_image.run(volume, *arguments) as container:
            started(container)
            client = Client(port, "/ipp/print/a")
            client.wait(client.print(b".\n", document_format="text/plain"), "completed")
            client.wait(client.print(samples.pdf(1)), "completed")
            assert "WARNING" not in container.log().upper()
        dot, page = (job.data for job in sink.jobs)
    assert mark in page
    assert len(page) > len(dot), "the page's ink did not reach the driver"


@pytest.mark.parametrize(
    ("target", "state"), [("image", "aborted"), ("drivers_image", "completed")]
)
def test_only_the_drivers_image_has_cjk_fonts(request, tmp_path, target, state):
    image = request.getfixturevalue(target)
    port, volume = free_port(), image.new_volume(tmp_path / "volume")
    with SocketSink() as sink:
        config = configured(volume, f'[printers.a]\nuri = "{sink.uri()}"\nlanguage = "pcl5"\n')
        with image.run(volume, "serve", "-c", config, f"--listen=127.0.0.1:{port}") as container:
            started(container)
            client = Client(port, "/ipp/print/a")
            text = "請求書 发票 청구서\n".encode()
            client.wait(client.print(text, document_format="text/plain"), state)
        assert len(sink.jobs) == (state == "completed")


def test_the_default_image_has_no_third_party_driver(image):
    assert not (image.root / "usr/lib/cups/filter/hpcups").exists()


@pytest.mark.parametrize("target", ["image", "drivers_image"])
def test_an_image_holds_no_key_no_compiler_and_nothing_of_the_build_machine(
    request, capsys, target
):
    image = request.getfixturevalue(target)
    assert image.config["User"] == "10631:10631"
    root = image.root
    unwanted = ["etc/ssl/private/*", "usr/bin/gcc", "src", "etc/pip.conf", "run/build-settings/*"]
    unwanted += ["etc/apt/apt.conf.d/99build-settings"]
    files = [path for pattern in unwanted for path in root.glob(pattern)]
    # A mount point may stay behind as an empty file.
    assert [path for path in files if path.stat().st_size] == []
    assert output("find", root, "-type", "f", "-perm", "/6000") == ""
    size = output("du", "-s", "--apparent-size", "-BMB", root).split()[0]
    with capsys.disabled():
        print(f"\nThe {target.replace('_', ' ')} takes {size}.")


def test_the_images_python_packages_are_the_locked_ones(image):
    def spelled(name):
        return name.lower().replace("_", "-")

    lines = (ROOT / "requirements.lock").read_text().splitlines()
    locked = {spelled(line.split()[0]) for line in lines if "==" in line}
    records = image.root.glob("opt/ipp-gateway/lib/*/site-packages/*.dist-info")
    installed = {spelled(path.stem.replace("-", "==")) for path in records}
    assert {pin.partition("==")[0] for pin in installed - locked} == {"ipp-gateway"}
