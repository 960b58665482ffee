"""Two gateways behind nginx are killed and frozen in turn, and their database is restarted.

The verdict is the printers': what they received, and on how many connections at once.
`FAILOVER_ROUNDS=5 pytest -s` makes a long run under more load, and shows the take-over times.
"""

import http.client
import itertools
import os
import random
import re
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from functools import partial

import pytest

from gateway.jobs.model import Phase
from gateway.settings import Settings
from gateway.spool import Selection, Spool, StorageError
from tests.peers import wait_for
from tests.peers.fake_printers import FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.lpd import lpd_daemon
from tests.peers.nginx import nginx
from tests.peers.status_printers import PjlPrinter

ROUNDS = int(os.environ.get("FAILOVER_ROUNDS", "1"))
PAUSE = 0.25 if ROUNDS == 1 else 0.1
CLIENTS = 4


class Streaming:
    """A printer that puts on paper whatever arrives, and takes its time about it."""

    def __init__(self):
        super().__init__()
        self.streams = []

    def _read(self, stream, size, data):
        if not data:
            self.streams.append(data)
        super()._read(stream, size, data)
        time.sleep(0.04)

    def paper(self):
        return b"".join(map(bytes, list(self.streams)))


class Raw(Streaming, SocketSink):
    pass


class Lpd(Streaming, FakeLpd):
    pass


class Load:
    """Clients that print numbered documents through nginx, and note what they were told."""

    def __init__(self, proxy, printers):
        self.accepted, self.refused = {}, set()
        self._numbers = itertools.count(1)
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._run, args=(proxy, printers, random.Random(seed)))
            for seed in range(CLIENTS)
        ]
        for thread in self._threads:
            thread.start()

    def send(self, client, padding=0):
        number = next(self._numbers)
        data = b"<begin %d>%s<end %d>" % (number, b"." * padding, number)
        data = PjlPrinter.document(data) if client.path.endswith("pjl") else data
        # After a broken connection the client does not know: the job may exist, but only once.
        with suppress(OSError, http.client.HTTPException):
            reply = client.call("print-job", data, job_name=str(number))
            if reply.status == "ok":
                self.accepted[number] = reply.job["job-id"]
            elif reply.status in ("temporary-error", "service-unavailable", "busy"):
                self.refused.add(number)
        return number

    def stop(self):
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def _run(self, proxy, printers, chance):
        while not self._stopping.wait(PAUSE * 2 * chance.random()):
            client = proxy.client(chance.choice(printers))
            client.connect = lambda: http.client.HTTPConnection("127.0.0.1", proxy.port, timeout=3)
            self.send(client, chance.choice([0, 0, 20_000, 100_000]))


class Site:
    """Everything that the test runs."""

    def __init__(self, cleanup, database, folder):
        enter = cleanup.enter_context
        self.devices = {name: enter(Raw()) for name in ("raw", "till", "left", "right")}
        self.devices["lpd"] = enter(Lpd())
        self.pjl, self.bsd = enter(PjlPrinter()), enter(lpd_daemon("bsd"))
        printers = {name: {"uri": device.uri()} for name, device in self.devices.items()}
        printers["till"]["delivery"] = "direct"
        printers |= {"pjl": self.pjl.settings(), "bsd": self.bsd.uri()}
        printers["pool"] = {"members": ["left", "right"], "strategy": "balance"}
        settings = {"database": database, "workers": 1, "direct_timeout": 2}
        self.gateways = [enter(gateway(settings=settings, **printers)) for _ in range(2)]
        self.spool = enter(closing(Spool(Settings(database=database, state_dir=folder))))
        proxy = enter(nginx(*(f"127.0.0.1:{each.port}" for each in self.gateways)))
        self.load = Load(proxy, ["raw", "till", "lpd", "pjl", "bsd", "pool"])
        cleanup.callback(self.load.stop)

    def paper(self):
        streams = (device.paper() for device in self.devices.values())
        return b"".join([*streams, *self.pjl.paper, self.bsd.printed()])

    def held_by(self, server):
        with suppress(StorageError):
            peers = self.spool.roster.peers()
            tokens = [p.token for p in peers if f":{server.port})" in p.name and not p.late]
            leases = self.spool.leases.all()
            return {
                n for n, lease in leases.items() if lease.holder in tokens and ":" in lease.device
            }
        return set()

    def await_work_on_both(self):
        wait_for(lambda: min(map(len, map(self.held_by, self.gateways))) >= 3, "an even spread")
        count = len(self.load.accepted)
        wait_for(lambda: len(self.load.accepted) > count + 2 / PAUSE, "more jobs")

    def take_over(self, victim, strike):
        """Strike during a transfer. Returns the seconds until its printers are printing again."""
        self.await_work_on_both()
        (survivor,) = (each for each in self.gateways if each is not victim)
        held = self.held_by(victim)
        watched = {name: self.devices[name] for name in held & self.devices.keys() - {"till"}}
        wait_for(lambda: not watched or any(d.open for d in watched.values()), "a transfer")
        began = time.monotonic()
        strike()
        for name in watched:
            self.load.send(survivor.client(name))
        wait_for(lambda: self.held_by(survivor) >= held, "the take-over")
        seen = {name: len(device.jobs) for name, device in watched.items()}
        for name in watched:
            self.load.send(survivor.client(name))
        wait_for(lambda: all(len(watched[n].jobs) > seen[n] for n in seen), "printing to go on")
        return round(time.monotonic() - began, 2)


@pytest.fixture
def site(database, tmp_path):
    with ExitStack() as cleanup:
        yield Site(cleanup, database, tmp_path / "observer")


@pytest.mark.spawns_delivery
@pytest.mark.long
def test_nothing_is_lost_or_doubled_while_gateways_and_the_database_fail(site, postgres):
    times = {"SIGKILL": [], "SIGSTOP": [], "SIGTERM": []}
    for round_number in range(ROUNDS):
        for victim in site.gateways:
            times["SIGKILL"].append(site.take_over(victim, victim.kill))
            victim.start()
            freeze = partial(os.killpg, victim.process.pid, signal.SIGSTOP)
            times["SIGSTOP"].append(site.take_over(victim, freeze))
            os.killpg(victim.process.pid, signal.SIGCONT)
            if ROUNDS > 1:
                times["SIGTERM"].append(site.take_over(victim, victim.process.terminate))
                victim.restart()
        site.await_work_on_both()
        postgres.restart(("immediate", "fast")[round_number % 2])
    site.await_work_on_both()
    site.load.stop()
    wait_for(lambda: not site.spool.find.working_printers(), "all jobs to end", timeout=120)

    jobs = {int(job.title): job for job in site.spool.find.finished(Selection(), None)}
    accepted, paper = site.load.accepted, site.paper()
    begun = Counter(map(int, re.findall(rb"<begin (\d+)>", paper)))
    whole = Counter(map(int, re.findall(rb"<end (\d+)>", paper)))
    assert len(set(accepted.values())) == len(accepted), "an id was used twice"
    assert {number: jobs[number].id for number in accepted} == accepted
    assert [number for number, count in whole.items() if count > 1] == []
    assert site.load.refused & whole.keys() == set()
    clean = {
        n for n, job in jobs.items() if job.phase == Phase.COMPLETED and "warn" not in job.reasons
    }
    assert [jobs[n] for n in clean if (begun[n], whole[n]) != (1, 1)] == []
    flagged = [jobs[number] for number in accepted.keys() - clean]
    assert len(flagged) < len(accepted) / 4
    missing = [job for job in flagged if not whole[int(job.title)]]
    assert [job for job in missing if not (job.unconfirmed or job.phase == Phase.ABORTED)] == []
    assert {name: d.peak for name, d in site.devices.items()} == dict.fromkeys(site.devices, 1)
    print(f"\n{len(accepted)} jobs accepted, {len(site.load.refused)} refused. Seconds: {times}")
    print("Flagged:", Counter((str(job.outcome), whole[int(job.title)]) for job in flagged))
