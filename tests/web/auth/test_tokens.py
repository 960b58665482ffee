import logging

import pytest

from gateway.identity.accounts import new_account
from gateway.identity.caller import Identity, Origin
from gateway.identity.tokens import id_of, new_token
from tests.peers.local import Local

ANN = Identity("ann", frozenset({"staff"}), "token")


@pytest.fixture
def bearer(door):
    token, text = new_token("ann")
    assert door.tokens.add(token)
    return f"Bearer {text}"


def outcome(answer):
    return getattr(answer, "status_code", answer)


@pytest.mark.parametrize("method", ["none", "password", "digest", "basic"])
def test_a_token_is_its_user_under_tls_or_on_this_machine(door, bearer, method):
    assert door.ask(bearer, method) == ANN
    assert door.ask(bearer.replace("Bearer", "bearer "), method) == ANN
    assert outcome(door.ask(bearer, method, secure=False)) == 426
    local = {"secure": False, "client": "127.0.0.1"}
    assert outcome(door.ask(bearer, method, **local)) == (426 if method == "basic" else ANN)
    relayed = {"HTTP_X_FORWARDED_FOR": "192.0.2.1"}
    assert outcome(door.ask(bearer, method, more=relayed, **local)) == 426


def test_a_token_does_not_stand_in_for_the_proxy(door, bearer):
    assert door.ask(bearer, "proxy", proxied=True) is None


def test_a_token_follows_its_account_and_ends_with_it(door, bearer):
    door.accounts.save(new_account("ann", "another password", ["operators"]))
    assert door.ask(bearer).groups == {"operators"}
    door.accounts.remove("ann")
    door.accounts.save(new_account("ann", "someone else's"))
    assert outcome(door.ask(bearer)) == 401


def test_a_removal_counts_at_once_in_every_worker(door, bearer):
    assert [door.ask(bearer) for _ in door.workers] == [ANN, ANN]
    door.tokens.remove(id_of(bearer.split()[1]))
    for _ in door.workers:
        assert 'error="invalid_token"' in door.ask(bearer).headers["WWW-Authenticate"]


def test_a_damaged_token_is_refused_even_where_no_login_is_needed(door, bearer):
    for header in (bearer[:-1], bearer + "0", bearer[:-1] + "\xff", bearer[:25], "Bearer ippg_"):
        assert outcome(door.ask(header, "none")) == 401


@pytest.mark.usefixtures("stopped_clock")
def test_guessing_is_throttled_and_spares_the_users_password(door, bearer):
    assert [outcome(door.ask(f"{bearer}{n}")) for n in range(21)] == [401] * 20 + [429]
    assert outcome(door.ask(bearer)) == 429
    assert door.ask(door.digest()).name == "ann"
    guesses = [door.ask(f"Bearer ippg_{n:012x}_", client="192.0.2.9") for n in range(61)]
    assert list(map(outcome, guesses)) == [401] * 60 + [429]


def test_a_token_reaches_neither_log_nor_disk(door, bearer, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "gateway")
    records = []
    monkeypatch.setattr(logging.Logger, "handle", lambda _, record: records.append(vars(record)))
    assert [outcome(door.ask(header)) for header in (bearer, bearer + "x")] == [ANN, 401]
    assert [record["fields"]["method"] for record in records] == ["token"]
    secret = bearer[-64:]
    assert secret not in repr(records)
    assert not any(secret.encode() in path.read_bytes() for path in tmp_path.glob("spool.db*"))


def test_a_token_is_offered_only_when_asked_for_and_where_it_would_be_taken(door):
    def offered(secure, **asked):
        error = door.workers[0].challenge({}, Origin((), secure), "password", **asked)
        return "Bearer" in str(error.get_response().headers)

    assert offered(True, offer_token=True)
    assert not offered(False, offer_token=True)
    assert not offered(True)


def test_ipp_takes_a_token_with_its_users_rights(tmp_path):
    site = Local(tmp_path, {"office": {}, "lab": {"allow_users": ("bob",)}}, auth="password")
    site.spool.accounts.save(new_account("ann", "ann's password"))
    token, text = new_token("ann")
    site.spool.tokens.add(token)
    headers = {"Authorization": f"Bearer {text}"}
    office = site.client("office", "mallory", headers)
    assert office.job(office.print())["job-originating-user-name"] == "ann"
    assert office.call("pause-printer").status == "not-authorized"
    assert site.client("lab", "bob", headers).call("print-job", b"x").status == "not-authorized"
