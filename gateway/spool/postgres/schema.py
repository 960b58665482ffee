"""Making the tables in PostgreSQL, and checking that they are still this version's."""

import re
import time
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
from psycopg import errors

from gateway.spool.errors import DamageError, StorageError
from gateway.spool.postgres.pool import Pool
from gateway.spool.postgres.server import Server, Session
from gateway.spool.postgres.writer import locked, refuse_newer
from gateway.spool.schema import SCHEMA_VERSION

_SCRIPT = Path(__file__).with_name("schema.sql").read_text()
_PARTS = re.findall(r"^CREATE (?:TABLE|(?:UNIQUE )?INDEX) (\w+)", _SCRIPT, re.MULTILINE)
_WAIT_SECONDS = 30


def prepare(server: Server) -> Session:
    """Make the tables in an empty database. Several gateways may do so at once.

    It is one transaction under the writers' lock, so the others wait and then find them made.
    Returns its connection, since another would cost more than all of this.
    """
    with ExitStack() as on_failure:
        session = on_failure.enter_context(closing(server.connect()))
        try:
            if (version := _version(session)) is None:
                locked(session, "SELECT 1", time.monotonic() + _WAIT_SECONDS)
                if (version := _version(session)) is None:
                    version = _create(server, session)
                session.execute("COMMIT")
        except psycopg.Error as error:
            raise server.explain(error) from None
        refuse_newer(server, version)
        on_failure.pop_all()
    return session


def version_at(url: str) -> int:
    """The schema version of a database, or 0 if it is empty. This writes nothing."""
    server = Server(url)
    try:
        with closing(server.connect()) as session:
            version = _version(session) or 0
    except psycopg.Error as error:
        raise server.explain(error) from None
    refuse_newer(server, version)
    return version


def check(server: Server, pool: Pool) -> None:
    query = "SELECT name FROM unnest(CAST(? AS TEXT[])) AS name WHERE to_regclass(name) IS NULL"
    if missing := pool.run(query, [_PARTS]):
        raise DamageError(
            "the job database is damaged",
            f"{server.name} is damaged: it lacks {missing[0][0]}. Restore it from a backup.",
        )
    [(version,)] = pool.run("SELECT coalesce(max(version), 0) FROM schema_version", [])
    refuse_newer(server, version)


def _version(session: Session) -> int | None:
    # Not to_regclass, whose cache may not yet know of a table that was made while we waited.
    made = "SELECT FROM pg_tables WHERE tablename = $1 AND schemaname = ANY(current_schemas(false))"
    if session.execute(made, ["schema_version"]).fetchone() is None:
        return None
    [(version,)] = session.execute("SELECT coalesce(max(version), 0) FROM schema_version")
    return int(version)


def _create(server: Server, session: Session) -> int:
    try:
        session.execute(_SCRIPT.encode())
    except (errors.DuplicateTable, errors.DuplicateObject, errors.DuplicateFunction) as error:
        raise StorageError(
            f"{server.name} is in use for something else: {error.diag.message_primary}. "
            "Give the gateways an empty database of their own."
        ) from None
    session.execute("INSERT INTO gateway (uuid) VALUES ($1)", [str(uuid.uuid4())])
    session.execute("INSERT INTO schema_version VALUES ($1)", [SCHEMA_VERSION])
    return SCHEMA_VERSION
