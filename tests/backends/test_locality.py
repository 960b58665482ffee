import pytest

from backends import open_backend
from backends.locality import is_local


@pytest.mark.parametrize(
    ("uri", "local"),
    [
        ("cups:///office", True),
        ("cups://localhost/office", True),
        ("lpd://LOCALHOST.localdomain/raw", True),
        ("socket://127.0.1.1", True),
        ("socket://[::1]:9100", True),
        ("socket://192.0.2.7", False),
        ("lpd://localhost-2.example/raw", False),
        ("cups://print.example/office", False),
    ],
)
def test_an_address_that_leads_to_the_machine_itself_is_known(uri, local):
    assert is_local(open_backend(uri).address) is local
