"""Clients that pause in the middle of an upload."""

import socket
from io import BytesIO

import pytest

from gateway.identity.address import OWN_SERVER
from gateway.settings import Settings
from gateway.web.body import Wire
from gateway.web.patience import SHORT_WAIT, Patience

CUPSD_TIMEOUT = 900


@pytest.mark.parametrize(
    ("environ", "expected"),
    [({}, [CUPSD_TIMEOUT] * 2 + [SHORT_WAIT] * 2), ({OWN_SERVER: True}, [CUPSD_TIMEOUT] * 4)],
)
def test_long_pauses_may_hold_only_half_of_a_plain_servers_threads(environ, expected):
    waits = []

    def application(given, start_response):
        """Begins another upload while this one is under way, until there are four."""
        Wire(given, Settings().upload_idle_timeout)
        waits.append(given["gunicorn.socket"].gettimeout())
        if len(waits) % 4:
            upload()
        return []

    def upload():
        with socket.socket() as link:
            request = {"REQUEST_METHOD": "POST", "wsgi.input": BytesIO(), "gunicorn.socket": link}
            patience(request | environ, None)

    patience = Patience(application, threads=4)
    upload()
    upload()
    assert waits == expected * 2
