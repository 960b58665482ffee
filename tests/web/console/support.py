"""A browser without scripts, for an application in the test's own process."""

import io
import re
from functools import cache

from gateway.identity.accounts import new_account

PASSWORD = "correct horse"
FAR = "192.0.2.7"


@cache
def account(name, *groups):
    return new_account(name, PASSWORD, groups)


class Browser:
    def __init__(self, site, address="127.0.0.1", scheme="http", headers=None):
        self.site = site
        self.client = site.app.test_client()
        self.headers = headers or {}
        self.base = f"{scheme}://localhost"
        self.address = address

    def open(self, method, path, headers=None, **given):
        return self.client.open(
            path,
            method=method,
            base_url=self.base,
            headers=self.headers | (headers or {}),
            environ_base={"REMOTE_ADDR": self.address},
            buffered=True,
            **given,
        )

    def get(self, path, **given):
        return self.open("GET", path, **given)

    def token(self):
        for path in ("/printers/office", "/login"):
            if found := re.search(r'name="token" value="(\w+)"', self.get(path).text):
                return found[1]
        return ""

    def post(self, path, headers=None, **fields):
        return self.open("POST", path, headers, data={"token": self.token()} | fields)

    def upload(self, data=b"page\n", name="letter.txt", printer="office", **fields):
        file = (io.BytesIO(data), name)
        return self.post(f"/console/printers/{printer}/print", **fields, file=file)

    def print(self, *arguments, **given):
        """Upload, and return the job's id."""
        reply = self.upload(*arguments, **given)
        assert reply.status_code == 303, reply.text
        return int(re.fullmatch(r"/jobs/(\d+)\?done=print", reply.location)[1])

    def sign_in(self, name, *groups):
        self.site.spool.accounts.save(account(name, *groups))
        reply = self.post("/login", user=name, password=PASSWORD)
        assert reply.status_code == 303, reply.text
        return self

    def user(self):
        found = re.search(r'<span id="user">(.*?)</span>', self.get("/").text)
        return found and found[1]
