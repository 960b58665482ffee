from concurrent.futures import ThreadPoolExecutor

import pytest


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
    assert 20 <= list(answers).count(401) <= 32
