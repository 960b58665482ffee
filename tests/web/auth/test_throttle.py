from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.web.auth import passwords

pytestmark = pytest.mark.usefixtures("stopped_clock")


def guess(door, name="ann", **origin):
    return door.ask(door.digest(name, "wrong"), **origin).status_code


@pytest.mark.parametrize("name", ["ann", "nobody"])
def test_twenty_wrong_passwords_stop_the_guessing_at_any_name_alike(door, name):
    assert [guess(door, name) for _ in range(22)] == [401] * 20 + [429] * 2


def test_the_right_password_waits_too_but_only_at_that_address(door, skip_ahead):
    assert door.ask(door.basic()).name == "ann"
    for _ in range(20):
        guess(door)
    refused = door.ask(door.basic())
    assert refused.status_code == 429
    assert door.ask(door.digest(), client="192.0.2.2").name == "ann"
    skip_ahead(int(refused.headers["Retry-After"]))
    assert door.ask(door.digest()).name == "ann"
    assert [guess(door), guess(door)] == [401, 429]


def test_one_network_cannot_try_many_names(door):
    answers = [guess(door, f"user{n}", client=f"2001:db8::{n}") for n in range(61)]
    assert answers == [401] * 60 + [429]


def test_guessing_from_everywhere_spares_the_users_usual_address(door):
    assert door.ask(door.digest()).name == "ann"
    assert [guess(door, client=f"198.51.100.{n}") for n in range(101)] == [401] * 100 + [429]
    assert door.ask(door.digest()).name == "ann"


def test_guesses_sent_at_once_gain_few_tries(door):
    with ThreadPoolExecutor(48) as pool:
        answers = pool.map(lambda n: door.ask(door.basic("ann", n)).status_code, range(48))
    assert 20 <= list(answers).count(401) < 20 + len(door.workers) * passwords._AT_ONCE


def test_a_slow_disk_gives_no_more_tries(door, monkeypatch):
    """A wrong password keeps its turn until it is counted."""

    def prolong_marks(*arguments, real=door.accounts.prolong_marks):
        free_turns.append(door.workers[0]._passwords._hashing._value)
        real(*arguments)

    free_turns = []
    monkeypatch.setattr(door.accounts, "prolong_marks", prolong_marks)
    assert door.ask(door.basic("ann", "wrong")).status_code == 401
    assert free_turns == [passwords._AT_ONCE - 1]
