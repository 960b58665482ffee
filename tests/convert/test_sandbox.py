import errno
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from backends.outcomes import BackendError, Failure
from gateway.convert import ConversionError, fork_client, landlock
from gateway.convert.fork_server import Start
from gateway.convert.sandbox import Command
from gateway.convert.workspace import Workspace
from gateway.settings.model import Settings
from tests import samples
from tests.convert import paper
from tests.convert.job import ENDLESS, converters, running
from tests.peers import missing, need, need_root, wait_for

MANY_FILES = b"""%!PS
97 1 122 { (/proc/self/cwd/x) dup 15 4 -1 roll put (w) file dup 60000 string writestring closefile }
for {} loop
"""
ROOT = Path(__file__).parents[2]


@pytest.fixture
def sandboxed(tmp_path):
    """Runs any program as a converter is run, and gives its output."""
    work = Workspace(Settings(), threading.Semaphore(), tmp_path, lambda: False)
    source = work.write([b"input"])
    return lambda name, *arguments: work.run(
        Command([shutil.which(name), *map(str, arguments)]), source
    ).path.read_text()


@pytest.fixture
def background(convert):
    with ThreadPoolExecutor() as pool:
        yield lambda *arguments: pool.submit(convert, *arguments)
        convert.stop.set()


def test_a_converter_is_not_root_and_cannot_become_it(sandboxed):
    lines = sandboxed("cat", "/proc/self/status").splitlines()
    status = {name: value.split() for name, _, value in (line.partition(":") for line in lines)}
    assert "0" not in status["Uid"] + status["Gid"] + status["Groups"]
    assert (int(status["CapEff"][0], 16), status["NoNewPrivs"]) == (0, ["1"])


def test_the_layout_worker_gives_up_root(convert, background):
    need_root("only root has it to give up")
    background(b"Many a line\n" * 200_000, "pdf")
    [made] = wait_for(lambda: list(convert.folder.glob("*/*.scratch/text.pdf")), "typesetting")
    assert made.stat().st_uid != 0


def test_a_converter_sees_none_of_the_gateways_environment(sandboxed, monkeypatch):
    monkeypatch.setenv("IPP_GATEWAY_SECRET", "hidden")
    assert "hidden" not in sandboxed("env")


def test_a_converter_is_kept_from_files_that_its_user_could_use(sandboxed, open_dir):
    if not landlock.version():
        missing("the kernel has no Landlock")
    open_dir.chmod(0o777)
    (other := open_dir / "other-job").write_text("private")
    other.chmod(0o666)
    for command in (("cat", other), ("tee", open_dir / "new")):
        with pytest.raises(ConversionError, match="Permission denied"):
            sandboxed(*command)
    assert other.read_text() == "private"


def test_a_converter_cannot_connect(sandboxed):
    if landlock.version() < 4:
        pytest.skip("this kernel's Landlock does not cover TCP")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"/dev/tcp/127.0.0.1/{server.getsockname()[1]}"
        with pytest.raises(ConversionError, match="Permission denied"):
            sandboxed("bash", "-c", f"exec 3<>{address} && echo connected")


@pytest.mark.parametrize(
    "program", ["({}/secret) (r) file", "({}/new) (w) file", "({}/secret) deletefile"]
)
def test_postscript_has_no_file_access_even_without_landlock(
    convert, open_dir, monkeypatch, program
):
    monkeypatch.setattr(landlock, "version", lambda: 0)
    open_dir.chmod(0o777)
    (open_dir / "secret").write_text("private")
    error = convert.refusal(f"%!PS\n{program.format(open_dir)} showpage\n".encode(), "pdf")
    assert error.reason == "document-format-error"
    assert [path.name for path in open_dir.iterdir()] == ["secret"]


def test_a_document_cannot_choose_its_own_verdict(convert):
    program = b"%!PS\n(document-password-error: x\\nNo space left on device\\n) print nonsense\n"
    assert convert.refusal(program, "pdf").reason == "document-format-error"


@pytest.mark.parametrize(
    ("setting", "value", "program"),
    [
        ("conversion_timeout", 0.3, ENDLESS),
        ("conversion_memory", 200 * 2**20, b"%!PS\n[ 9000 { 65000 string } repeat ] showpage\n"),
        ("max_conversion_output", 50_000, b"%!PS\n2000 { showpage } repeat\n"),
        ("max_conversion_output", 500_000, MANY_FILES),
    ],
    ids=["time", "memory", "output", "scratch"],
)
def test_a_limit_ends_the_job_and_is_named(convert, setting, value, program):
    convert.limit(**{"conversion_timeout": 30, setting: value})
    error = convert.refusal(program, "pdf")
    assert (error.reason, f"({setting})" in error.message) == ("aborted-by-system", True)
    assert not converters(convert.folder)
    assert not list(convert.folder.glob("*/*"))


def test_a_picture_of_too_many_pixels_is_refused_unread(convert):
    huge = bytearray(samples.jpeg())
    at = huge.index(b"\xff\xc0") + 5
    huge[at : at + 4] = (60_000).to_bytes(2) * 2
    assert "too large" in convert.refusal(bytes(huge)).message


@pytest.mark.parametrize("how", ["stop", "close"])
def test_a_conversion_is_interrupted(convert, background, how):
    job = background(ENDLESS, "pdf")
    wait_for(lambda: running(convert.folder), "Ghostscript")
    convert.stop.set() if how == "stop" else convert.converter.close()
    with pytest.raises(BackendError) as caught:
        job.result(60)
    assert caught.value.failure is Failure.INTERRUPTED
    assert not converters(convert.folder)


def test_only_so_many_convert_at_once(convert, background):
    def acquire(**patience):
        return take(**patience) or turned_away.set()

    convert.limit(max_conversions=1)
    take, turned_away = convert.converter._slots.acquire, threading.Event()
    convert.converter._slots.acquire = acquire
    for _ in range(2):
        background(ENDLESS, "pdf")
    assert turned_away.wait(60)
    [first] = wait_for(lambda: running(convert.folder), "Ghostscript")
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: set(running(convert.folder)) - {first}, "the second job's turn")


def test_a_document_that_needs_no_converter_does_not_wait_for_one(convert, background):
    convert.limit(max_conversions=1)
    job = background(ENDLESS, "pdf")
    wait_for(lambda: running(convert.folder), "Ghostscript")
    assert convert(samples.zpl(), "zpl").data == samples.zpl()
    assert not job.done()


GATEWAY = """
import sys
from pathlib import Path
from tests.convert.job import Jobs
sys.stdout.buffer.write(Jobs(Path(sys.argv[1]))(sys.stdin.buffer.read(), sys.argv[2]).data)
"""


def gateway(folder, language, prefix=()):
    command = [*prefix, sys.executable, "-c", GATEWAY, folder, language]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, cwd=ROOT, **pipes)


def test_a_converter_does_not_outlive_a_killed_gateway(convert):
    with gateway(convert.folder, "pdf") as process:
        try:
            process.stdin.write(b"%!PS\n(/proc/self/cwd/began) (w) file closefile {} loop\n")
            process.stdin.close()
            wait_for(lambda: list(convert.folder.glob("*/*/began")), "Ghostscript")
        finally:
            process.kill()
    wait_for(lambda: not converters(convert.folder), "the converter's end")


@pytest.mark.usefixtures("convert")
def test_an_ordinary_user_converts(open_dir):
    need_root("to become another user")
    os.chown(open_dir, 54321, 54321)
    # That user may be unable to read this interpreter, so the gateway gets a capability to.
    prefix = [need("setpriv", "util-linux"), "--reuid=54321", "--regid=54321", "--clear-groups"]
    prefix += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    with gateway(open_dir, "pcl5", prefix) as process:
        output, log = process.communicate(samples.postscript())
    assert paper.numbers(paper.pcl5(output)[0]) == [1, 2, 3], log


@pytest.mark.usefixtures("convert")
def test_a_full_disk_is_not_the_documents_fault(tmp_path):
    need_root("to mount a small disk")
    mount = 'mount -t tmpfs -o size=48k small "$0" && exec "$@"'
    prefix = [need("unshare", "util-linux"), "--mount", "sh", "-c", mount, tmp_path]
    with gateway(tmp_path, "postscript", prefix) as process:
        _, log = process.communicate(samples.pdf(30))
    assert f"OSError: [Errno {errno.ENOSPC}]" in log.decode()


@pytest.mark.parametrize("language", ["postscript", "pdf", "tspl"])
def test_conversion_leaves_the_disks_reserve_free(convert, monkeypatch, language):
    """Copies that do not fit are left to the backend, and a job that does not fit waits."""
    usage = shutil.disk_usage(convert.folder)

    def small_disk(_):
        used = sum(path.stat().st_size for path in convert.folder.glob("*/[0-9]") if path.is_file())
        return usage._replace(free=2**24 + 600_000 - used)

    monkeypatch.setattr(shutil, "disk_usage", small_disk)
    convert.limit(reserve=2**24)
    result = convert(samples.pdf(), language, copies=600 if language == "postscript" else 60)
    assert (result.copies == 1) == (language == "pdf")
    convert.limit(reserve=small_disk(None).free - 3000)
    with pytest.raises(OSError, match="No space left"):
        convert(samples.pdf(12), language, number_up=2)


def test_each_document_gets_a_confined_worker_of_its_own(convert, background):
    convert.limit(conversion_memory=2**30)
    jobs = [background(b"Many a line\n" * 200_000, "pdf") for _ in range(2)]
    wait_for(lambda: list(convert.folder.glob("*/*.scratch/text.pdf"))[1:], "typesetting")
    workers = converters(convert.folder)
    assert len(workers) == 2
    for process in (Path(f"/proc/{pid}") for pid in workers):
        status = (process / "status").read_text()
        assert "NoNewPrivs:\t1" in status
        assert "CapPrm:\t0000000000000000" in status
        assert re.search(rf"address space +{2**30} +{2**30} ", (process / "limits").read_text())
        assert not any("socket" in str(each.readlink()) for each in (process / "fd").glob("[0-3]"))
    convert.stop.set()
    assert [type(job.exception(60)) for job in jobs] == [BackendError] * 2
    assert not converters(convert.folder)


def children(parent):
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"PPid:\t{parent}\n" in (process / "status").read_text():
                found.add(int(process.name))
    return found


def test_the_fork_server_leaves_when_idle_and_returns_when_needed(convert, monkeypatch):
    def late_ask(server, request, *descriptors, real=fork_client._Server.ask):
        """The gateway stalls between starting a server and its first request."""
        if isinstance(request, Start) and not stalled:
            stalled.append(True)
            [pid] = children(os.getpid()) - before
            wait_for(lambda: children(pid) or pid not in children(os.getpid()), "its start")
            select.select([server._socket], [], [], 0.1)
        return real(server, request, *descriptors)

    stalled = []
    monkeypatch.setattr(fork_client._Server, "ask", late_ask)
    monkeypatch.setattr(fork_client, "IDLE_SECONDS", 0.01)
    monkeypatch.setattr(fork_client, "_server", None)
    before = children(os.getpid())
    for _ in range(2):
        assert convert(samples.pdf(1), "zpl").pages == 1
        wait_for(lambda: children(os.getpid()) <= before, "the server's end")


def test_the_waiting_worker_holds_nothing_and_is_replaced_if_it_dies(convert, monkeypatch):
    def waiting():
        found = [Path(f"/proc/{pid}") for pid in children(server)]
        with suppress(OSError):
            if len(found) == 1 and "\nState:\tS" in (found[0] / "status").read_text():
                return found[0]
        return None

    def has_ended(process):
        with suppress(OSError):
            return "\nState:\tZ" in (process / "status").read_text()
        return True

    monkeypatch.setattr(fork_client, "_server", None)
    before = children(os.getpid())
    convert(samples.text(1), "zpl")
    [server] = children(os.getpid()) - before
    spare = wait_for(waiting, "a worker that waits")
    # Landlock would not apply to a thread that was started before the worker is confined.
    assert "Threads:\t1\n" in (spare / "status").read_text()
    held = [str(each.readlink()) for each in (spare / "fd").iterdir() if each.name != "2"]
    assert all(name.startswith("socket:") or name == os.devnull for name in held), held
    os.kill(int(spare.name), signal.SIGKILL)
    wait_for(lambda: has_ended(spare), "its end")
    assert convert(samples.pdf(1), "zpl").pages == 1
    spare = wait_for(waiting, "another worker")
    os.kill(server, signal.SIGKILL)
    wait_for(lambda: has_ended(spare), "the worker to end with its server")
