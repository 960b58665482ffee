"""A real PostgreSQL with stock settings: one server for a test process, a database for each test.

def test_something(database):          # the URL of a new database that has the spool's tables
def test_outage(postgres, database):   # postgres.stop(), .start(), .restart()
"""

import fcntl
import hashlib
import hmac
import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import threading
from base64 import b64encode
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests import scratch
from tests.peers import free_port, missing, wait_for
from tests.quick import skip_if_quick

PASSWORD = "s3cret-of-the-database"
_STOP = {"fast": signal.SIGINT, "immediate": signal.SIGQUIT}
_AS_NEW = """
    DO $$ BEGIN
        EXECUTE (
            SELECT 'TRUNCATE ' || string_agg(relname, ', ') || ' RESTART IDENTITY CASCADE'
            FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind = 'r'
            AND relname != 'schema_version' AND (pg_relation_size(oid) > 0 OR relname = 'jobs')
        );
        INSERT INTO gateway (uuid) VALUES (gen_random_uuid());
        INSERT INTO revisions VALUES (0, 0);
    END $$
"""


def _programs():
    skip_if_quick()
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        missing("PostgreSQL is not installed (Debian package postgresql)")
    return Path(found[-1]).parent


def _scram_secret(password):
    """As PostgreSQL stores it (RFC 5803), but hashed once: 4,096 times is half a login's cost."""
    salt = os.urandom(16)
    salted = hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 1)
    stored = hashlib.sha256(hmac.digest(salted, b"Client Key", "sha256")).digest()
    parts = salt, stored, hmac.digest(salted, b"Server Key", "sha256")
    return "SCRAM-SHA-256$1:{}${}:{}".format(*(b64encode(part).decode() for part in parts))


class Postgres:
    """The gateways' role is no superuser, and logs in by password."""

    def __init__(self, directory):
        self.directory = directory
        self.port = free_port()
        self.process = None
        self._programs = _programs()
        self._names = (f"test_{number}" for number in itertools.count())
        self._made = []
        self._lent = []
        self._spares = []
        self._as = {"cwd": "/"}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(directory, nobody.pw_uid, nobody.pw_gid)
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def _initdb(self):
        options = "--no-sync -U admin -E UTF8 --locale C.UTF-8"
        options += " --auth-local trust --auth-host scram-sha-256"
        command = [self._programs / "initdb", "-D", self.directory / "data", *options.split()]
        subprocess.run(command, check=True, capture_output=True, **self._as)

    def _copy_or_initdb(self, shared):
        """initdb takes seconds, so only the first of pytest's workers runs it."""
        data, pristine = self.directory / "data", shared / "initdb"
        with (shared / "initdb.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if pristine.exists():
                subprocess.run(["cp", "-a", pristine, data], check=True)
            else:
                self._initdb()
                subprocess.run(["cp", "-a", data, pristine], check=True)

    def initialise(self, shared=None):
        """`shared` is a folder that all of pytest's workers have in common."""
        if shared:
            self._copy_or_initdb(shared)
        else:
            self._initdb()
        self.start()
        self.administer(f"CREATE ROLE gateway LOGIN PASSWORD '{_scram_secret(PASSWORD)}'")
        self.administer("CREATE DATABASE made OWNER gateway")
        from gateway.spool.postgres.database import Postgres as Engine

        Engine(self.url("made")).close()

    def start(self):
        if self.process:
            return
        place = ["-h", "127.0.0.1", "-p", str(self.port), "-k", self.directory]
        # Ends the server if the tests are killed. It would also if any other thread started it.
        tied = threading.current_thread() is threading.main_thread() and shutil.which("setpriv")
        under = [tied, "--pdeathsig", "QUIT"] if tied else []
        with (self.directory / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*under, self._programs / "postgres", "-D", self.directory / "data", *place],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Once, and not again in the process of each connection.
                env=os.environ | {"LD_BIND_NOW": "1"},
                **self._as,
            )
        wait_for(self._ready, "PostgreSQL to start")

    def stop(self, mode="fast"):
        """After an "immediate" stop, the next start recovers as from a crash."""
        if self.process:
            self.process.send_signal(_STOP[mode])
            self.process.wait(60)
            self.process = None

    def restart(self, mode="fast"):
        self.stop(mode)
        self.start()

    def url(self, name):
        return f"postgresql://gateway:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self, *, empty=False, options=""):
        """Return its URL. Unless it is to be `empty`, it has the tables, which is quicker."""
        name, template = next(self._names), "template0" if empty else "made"
        self.administer(f"CREATE DATABASE {name} OWNER gateway TEMPLATE {template} {options}")
        self._made.append(name)
        return self.url(name)

    def lend_database(self):
        """As `new_database`, for a test that changes only rows. Emptying one is far cheaper."""
        if not self._spares:
            self.new_database()
            self._spares.append(self._made.pop())
        self._lent.append(name := self._spares.pop())
        return self.url(name)

    def _take_back(self, name):
        """It gets a new name, so nothing that the last test left running can reach it."""
        import psycopg

        new = next(self._names)
        try:
            self.administer(
                f"ALTER DATABASE {name} ALLOW_CONNECTIONS false",
                f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'",
                f"ALTER DATABASE {name} RENAME TO {new}",
                f"ALTER DATABASE {new} ALLOW_CONNECTIONS true",
            )
        except psycopg.errors.ObjectInUse:  # A login was under way.
            self._made.append(name)
        else:
            self.sql(self.url(new), _AS_NEW)
            self._spares.append(new)

    def tidy_up(self):
        from gateway.spool.postgres.database import _databases

        # A spool that a test left open would try to connect again, twice a second.
        for engine in list(_databases):
            engine.close()
        self.start()
        while self._lent:
            self._take_back(self._lent.pop())
        while self._made:
            self.administer(f"DROP DATABASE {self._made.pop()} WITH (FORCE)")

    def sql(self, url, statement, parameters=None):
        import psycopg

        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(statement, parameters)
            return cursor.fetchall() if cursor.description else []

    def administer(self, *statements):
        """Run statements as the superuser, and return the rows of the last."""
        import psycopg

        place = {"host": str(self.directory), "port": self.port, "dbname": "postgres"}
        with psycopg.connect(user="admin", autocommit=True, **place) as connection:
            for statement in statements:
                cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def log(self):
        return (self.directory / "log").read_text()

    def _ready(self):
        import psycopg

        assert self.process.poll() is None, self.log()
        try:
            return self.administer("SELECT 1")
        except psycopg.OperationalError:
            return False


@contextmanager
def postgres_server(parent=None, shared=None):
    """A server of one's own, with its files in a new folder in `parent`."""
    with tempfile.TemporaryDirectory(prefix="ippgw-pg-", dir=parent) as name:
        server = Postgres(Path(name))
        try:
            server.initialise(shared)
            yield server
        finally:
            server.stop("immediate")


@pytest.fixture(scope="session")
def _postgres(tmp_path_factory, worker_id):
    shared = None if worker_id == "master" else tmp_path_factory.getbasetemp().parent
    with postgres_server(scratch.parent, shared) as server:
        yield server


@pytest.fixture
def postgres(_postgres):
    yield _postgres
    _postgres.tidy_up()


@pytest.fixture
def database(postgres):
    return postgres.new_database()
