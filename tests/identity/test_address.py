import socket

import pytest

from gateway.identity.address import default_origin
from gateway.settings.model import Settings


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"tls": "on"}, "ipp://127.0.0.1:8631 ipps://127.0.0.1:8631"),
        ({"tls": "required", "listen": "[::1]:631"}, "ipps://[::1]:631"),
        ({"listen": "0.0.0.0:631"}, "ipp://machine:631"),
        ({"listen": "unix:/run/gw", "public_url": "ipps://pub"}, "ipps://pub:631"),
    ],
)
def test_without_a_request_the_settings_give_the_address(settings, expected, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Machine")
    endpoints = default_origin(Settings(**settings)).endpoints
    assert " ".join(endpoint.ipp("") for endpoint in endpoints) == expected
