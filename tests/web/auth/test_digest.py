import pytest

from gateway.identity.caller import Identity, Origin
from gateway.web.auth.digest import NONCE_LIFETIME

ANN = Identity("ann", frozenset({"staff"}), "digest")


def is_stale(response):
    assert response.status_code == 401
    return "stale=true" in response.headers["WWW-Authenticate"]


@pytest.mark.parametrize("algorithm", ["MD5", "MD5-sess", "SHA-256"])
def test_each_algorithm_is_offered_and_proves_only_the_right_password(door, algorithm):
    assert any(f"algorithm={algorithm}," in offer for offer in door.offers("digest"))
    assert door.ask(door.digest(algorithm=algorithm), "digest", secure=False) == ANN
    assert door.ask(door.digest("Zoë", "pässwörd-字", algorithm)).name == "Zoë"
    assert not is_stale(door.ask(door.digest(password="wrong", algorithm=algorithm)))


def test_an_extended_user_name_is_understood(door):
    header = door.digest("Zoë", "pässwörd-字").replace(
        'username="ZoÃ«"', "username*=UTF-8''Zo%C3%AB"
    )
    assert "username*" in header
    assert door.ask(header).name == "Zoë"


def test_each_count_works_once_in_any_order_and_in_any_worker(door):
    nonce = door.nonce()
    headers = [door.digest(nonce=nonce, count=count) for count in (2, 5, 3, 60, 4, 2**32 - 1)]
    for done, header in enumerate(headers, 1):
        assert door.ask(header) == ANN
        assert all(is_stale(door.ask(used)) for used in headers[:done])


def test_a_second_look_at_one_request_is_no_replay(door):
    environ = {"REQUEST_METHOD": "POST", "PATH_INFO": "/ipp/print"}
    environ["HTTP_AUTHORIZATION"] = door.digest()
    assert [door.workers[0].identify(environ, Origin(()), "digest") for _ in "ab"] == [ANN, ANN]


def test_an_expired_or_altered_nonce_is_stale(door, skip_ahead):
    nonce = door.nonce()
    for altered in ("f" + nonce, "made-up", "ü"):
        assert is_stale(door.ask(door.digest(nonce=altered)))
    skip_ahead(NONCE_LIFETIME + 1)
    assert is_stale(door.ask(door.digest(nonce=nonce)))
    assert door.ask(door.digest()) == ANN


def test_credentials_hold_for_one_resource_and_one_method(door):
    assert not is_stale(door.ask(door.digest(), path="/admin"))
    assert not is_stale(door.ask(door.digest(), more={"QUERY_STRING": "a"}))
    assert not is_stale(door.ask(door.digest(), more={"REQUEST_METHOD": "GET"}))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("qop=auth, ", ""),
        ("qop=auth", "qop=auth-int"),
        ("nc=0", "nc=-"),
        ("=MD5", "=SHA-1"),
        ('response="', 'response="\xff'),
    ],
)
def test_malformed_credentials_get_a_fresh_challenge(door, old, new):
    assert not is_stale(door.ask(door.digest().replace(old, new)))
