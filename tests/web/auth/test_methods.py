import logging
import unicodedata

import pytest

from gateway.identity.accounts import is_password, new_account
from gateway.identity.caller import Identity, Origin
from gateway.web.auth import passwords

NAMED = {"HTTP_X_REMOTE_USER": "ZoÃ«", "HTTP_X_REMOTE_GROUPS": "a, b c,"}


@pytest.mark.parametrize(
    ("method", "secure", "basic", "digest", "offered"),
    [
        ("none", True, "ann", "ann", {"Basic", "Digest"}),
        ("none", False, 426, "ann", {"Digest"}),
        ("password", True, "ann", "ann", {"Basic", "Digest"}),
        ("password", False, 426, "ann", {"Digest"}),
        ("digest", True, 401, "ann", {"Digest"}),
        ("digest", False, 401, "ann", {"Digest"}),
        ("basic", True, "ann", 401, {"Basic"}),
        ("basic", False, 426, 426, set()),
        ("proxy", True, None, None, set()),
    ],
)
def test_each_method_takes_what_it_offers(door, method, secure, basic, digest, offered):
    for header, expected in ((door.basic(), basic), (door.digest(), digest), ("Bearer x", None)):
        answer = door.ask(header, method, secure=secure)
        assert getattr(answer, "status_code", getattr(answer, "name", None)) == expected
    assert {offer.split()[0] for offer in door.offers(method, secure)} == offered


def test_basic_takes_any_spelling_of_the_same_text(door):
    door.accounts.save(new_account("René", "mot: passé"))
    decomposed = [unicodedata.normalize("NFD", text) for text in ("René", "mot: passé")]
    for header in (door.basic(*decomposed), door.basic("René", "mot: passé", "latin-1")):
        assert door.ask(header) == Identity("René", frozenset(), "basic")


@pytest.mark.parametrize(
    "header", ["Basic", "Basic a", "Basic é", "Basic AAAA", "Digest", "Digest ="]
)
def test_nonsense_is_challenged(door, header):
    assert door.ask(header).status_code == 401


def test_a_password_is_hashed_once_yet_a_change_counts_at_once(door, monkeypatch):
    calls = []
    monkeypatch.setattr(passwords, "is_password", lambda *a: calls.append(a) or is_password(*a))
    assert all(door.ask(door.basic()).name == "ann" for _ in range(6))
    assert len(calls) == len(door.workers)
    door.accounts.save(new_account("ann", "another password"))
    assert door.ask(door.basic()).status_code == 401
    door.accounts.remove("ann")
    assert door.ask(door.basic("ann", "another password")).status_code == 401
    assert len(calls) == len(door.workers) + 2, "an unknown name must cost a hash too"


def test_only_a_listed_proxy_names_a_user_and_only_where_that_is_the_method(door):
    expected = Identity("Zoë", frozenset({"a", "b c"}), "proxy")
    assert door.ask("", "proxy", more=NAMED, proxied=True) == expected
    assert door.ask("", "proxy", more=NAMED) is None
    assert door.ask("", "none", more=NAMED, proxied=True) is None
    too_long = {"HTTP_X_REMOTE_USER": "a" * 256}
    assert door.ask("", "proxy", more=too_long, proxied=True).status_code == 403
    assert door.workers[0].challenge({}, Origin(()), "proxy").code == 403


def test_without_accounts_no_login_is_possible_and_an_open_printer_ignores_credentials(door):
    worker, origin = door.workers[0], Origin(())
    assert worker.possible(origin, "none")
    for account in door.accounts.all():
        door.accounts.remove(account.name)
    assert not worker.possible(origin, "none")
    assert not worker.possible(origin, "proxy")
    assert worker.possible(Origin((), proxied=True), "proxy")
    assert door.ask(door.basic(), secure=False) is None
    assert door.ask(door.basic(), "basic").status_code == 401


def test_a_password_typed_as_the_name_reaches_neither_log_nor_disk(
    door, tmp_path, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG, "gateway")  # An earlier test's gateway may have raised it.
    records = []
    monkeypatch.setattr(logging.Logger, "handle", lambda _, record: records.append(vars(record)))
    assert door.workers[0].check_password("hunter2!", "hunter3!", Origin(())) is None
    assert door.workers[0].check_password("ann", "hunter4!", Origin(())) is None
    assert [record["fields"]["user"] for record in records] == [None, "ann"]
    assert "hunter" not in repr(records)
    assert not any(b"hunter" in path.read_bytes() for path in tmp_path.glob("spool.db*"))
