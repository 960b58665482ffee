"""The roster's fence and evictions, and the rule for leases."""

from contextlib import ExitStack, closing

import pytest

from gateway.settings import Settings
from gateway.spool import Spool, roster
from gateway.spool.errors import EvictedError


@pytest.fixture
def join(database, tmp_path):
    with ExitStack() as cleanup:

        def join(name):
            settings = Settings(database=database, state_dir=tmp_path / name, listen=f"{name}:631")
            spool = cleanup.enter_context(closing(Spool(settings)))
            (settings.state_dir / "delivery.lock").touch()
            return spool, spool.roster.join(lambda: None)

        yield join


@pytest.fixture
def pass_time(postgres, database, monkeypatch):
    """Its seconds last a hundred real ones, so that the time that a test takes does not count."""
    for name in ("LEASE_SECONDS", "LATE_SECONDS"):
        monkeypatch.setattr(roster, name, 100 * getattr(roster, name))
    age = "UPDATE heartbeats SET beat_at = beat_at - %s, steady_since = steady_since - %s"
    return lambda seconds: postgres.sql(database, age, [100 * seconds] * 2)


def test_a_silent_gateway_is_evicted_and_can_then_write_nothing(join, pass_time):
    (a, first), (b, second) = join("a"), join("b")
    a.leases.take(first, {"office": "host:515"})
    for _ in range(8):
        pass_time(1)
        b.roster.beat(second)
    assert b.roster.evict_silent(second) == [a.identity.name]
    with pytest.raises(EvictedError):
        a.printers.set_paused("office", True)
    assert (a.roster.beat(first), b.leases.all(), b.printers.paused()) == (False, {}, set())


def test_an_outage_counts_as_nobodys_silence(join, pass_time):
    _, (b, second) = join("a"), join("b")
    pass_time(600)
    assert b.roster.evict_silent(second) == []
    b.roster.beat(second)
    assert b.roster.evict_silent(second) == []


def test_neither_a_printer_nor_a_device_has_two_holders(join):
    (a, first), (b, second) = join("a"), join("b")
    a.leases.take(first, {"office": "host:515"})
    b.leases.take(second, {"office": "new:515", "twin": "host:515", "lab": "lab:515"})
    b.leases.give(second, {"host:515": second, "lab:515": "gone"})
    assert b.leases.all() == {"office": ("host:515", first), "lab": ("lab:515", second)}


def test_the_next_process_of_a_folder_inherits_its_leases(join):
    old, first = join("a")
    old.leases.take(first, {"office": "host:515"})
    new, second = join("a")
    assert (new.leases.all()["office"].holder, old.roster.beat(first)) == (second, False)
