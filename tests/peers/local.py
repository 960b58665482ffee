"""The application inside the test's own process. Its jobs stay queued, except under `delivery`."""

import threading
from contextlib import contextmanager
from functools import cache, partial
from unittest.mock import patch

from flask import Flask
from jinja2 import BytecodeCache
from werkzeug.routing import Rule

from gateway.delivery.scheduler import Scheduler
from gateway.settings import PrinterSettings, Settings
from gateway.spool import Spool
from gateway.web import create_app
from tests import engines
from tests.peers.client import HEADERS, Client, Reply

NOWHERE = "lpd://127.0.0.1:9/raw?snmp=false"


class _Templates(BytecodeCache):
    """Spares each application the compiling of its templates. Jinja notices a changed source."""

    def __init__(self):
        self._compiled = {}

    def load_bytecode(self, bucket):
        bucket.bytecode_from_string(self._compiled.get(bucket.key, b""))

    def dump_bytecode(self, bucket):
        self._compiled[bucket.key] = bucket.bytecode_to_string()


_templates = _Templates()


class _LazyRule(Rule):
    """Compiles a route's URL builders at their first use, which saves a third of `create_app`."""

    def _compile_builder(self, append_unknown=True):
        builder = cache(partial(super()._compile_builder, append_unknown))
        return lambda *arguments, **values: builder()(*arguments, **values)


class LocalClient(Client):
    def __init__(self, app, path, user, headers, address):
        super().__init__(631, path, user, headers)
        self._browser = app.test_client()
        self._address = address

    def post(self, body, headers=None):
        response = self._browser.post(
            self.path,
            base_url="http://print.example:631",
            data=body,
            headers=HEADERS | self.headers | (headers or {}),
            environ_base={"REMOTE_ADDR": self._address},
        )
        return Reply(response.status_code, response.headers, response.data)


class Local:
    """`printers` maps each name to its keys, less the URI. The rest are top-level keys."""

    def __init__(self, state_dir, printers=None, **keys):
        printers = {
            name: PrinterSettings(**{"uri": NOWHERE} | given)
            for name, given in (printers or {"office": {}, "lab": {}}).items()
        }
        keys["database"] = keys.get("database") or engines.database_for(state_dir)
        self.settings = Settings(printers=printers, state_dir=state_dir, **keys)
        with patch.object(Flask, "url_rule_class", _LazyRule):
            self.app = create_app(self.settings, deliver=False)
        self.app.jinja_env.bytecode_cache = _templates
        self.spool = Spool(self.settings)

    def client(self, printer="office", user="ann", headers=None, address="127.0.0.1"):
        """`printer` is a name, or a path that begins with a slash."""
        path = printer if printer.startswith("/") else f"/ipp/print/{printer}"
        return LocalClient(self.app, path, user, headers, address)

    def stored(self, job_id):
        """The bytes of each of a job's documents."""
        contents = (document.content for document in self.spool.documents.of(job_id))
        return [data if isinstance(data, bytes) else data.read_bytes() for data in contents]

    def files(self):
        return list(engines.documents_in(self.settings.state_dir).iterdir())


@contextmanager
def delivery(site):
    """Deliver a site's jobs from a thread of this process."""
    scheduler = Scheduler(site.settings, site.spool)
    with site.spool.signals.delivering():
        (thread := threading.Thread(target=scheduler.run, daemon=True)).start()
        try:
            yield
        finally:
            scheduler.stop()
            thread.join()
