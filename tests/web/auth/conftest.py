import base64
import hashlib
import time
from contextlib import closing

import pytest
from werkzeug.exceptions import HTTPException
from werkzeug.http import parse_dict_header

from gateway.identity.accounts import new_account
from gateway.identity.caller import Origin
from gateway.settings.model import Settings
from gateway.spool import Spool
from gateway.web.auth import Authenticator

ACCOUNTS = [new_account("ann", "ann's password", ["staff"]), new_account("Zoë", "pässwörd-字")]


class Door:
    """Two workers on one state folder, which take the requests in turn."""

    def __init__(self, settings, spool):
        self.accounts, self.tokens = spool.accounts, spool.tokens
        self.workers = [Authenticator(settings, spool) for _ in range(2)]

    def ask(self, header, method="none", path="/ipp/print", more=None, **origin):
        """The Identity or None, or else the response of the refusal."""
        self.workers.reverse()
        environ = {"REQUEST_METHOD": "POST", "PATH_INFO": path, "HTTP_AUTHORIZATION": header}
        where = Origin((), **{"secure": True, "client": "192.0.2.1", **origin})
        try:
            return self.workers[0].identify(environ | (more or {}), where, method)
        except HTTPException as error:
            return error.get_response()

    def offers(self, method, secure=True):
        error = self.workers[0].challenge({}, Origin((), secure), method)
        return error.get_response().headers.getlist("WWW-Authenticate")

    def nonce(self):
        return parse_dict_header(self.offers("digest")[0].removeprefix("Digest "))["nonce"]

    @staticmethod
    def basic(name="ann", password="ann's password", encoding="utf-8"):
        return "Basic " + base64.b64encode(f"{name}:{password}".encode(encoding)).decode()

    def digest(self, name="ann", password="ann's password", algorithm="MD5", nonce=None, count=1):
        def h(text):
            function = hashlib.sha256 if algorithm == "SHA-256" else hashlib.md5
            return function(text.encode()).hexdigest()

        nonce, a1 = nonce or self.nonce(), h(f"{name}:ipp-gateway:{password}")
        if algorithm.endswith("-sess"):
            a1 = h(f"{a1}:{nonce}:abc")
        response = h(f"{a1}:{nonce}:{count:08x}:abc:auth:{h('POST:/ipp/print')}")
        header = (
            f'Digest username="{name}", realm="ipp-gateway", nonce="{nonce}", uri="/ipp/print", '
            f'algorithm={algorithm}, qop=auth, nc={count:08x}, cnonce="abc", response="{response}"'
        )
        return header.encode().decode("latin-1")


@pytest.fixture
def door(tmp_path):
    settings = Settings(state_dir=tmp_path)
    with closing(Spool(settings)) as spool:
        for account in ACCOUNTS:
            spool.accounts.save(account)
        yield Door(settings, spool)


@pytest.fixture
def skip_ahead(monkeypatch):
    def skip(seconds):
        then = time.time() + seconds
        monkeypatch.setattr(time, "time", lambda: then)

    return skip


@pytest.fixture
def stopped_clock(skip_ahead):
    """No wrong password is forgiven, however long the test takes."""
    skip_ahead(0)
