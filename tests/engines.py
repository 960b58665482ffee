"""A pytest plugin that runs the tests of the spool, the service and delivery on both engines.

In the pass on PostgreSQL, each state folder that a test uses gets a database of its own, so the
tests need no change. `@pytest.mark.one_engine("why")` leaves a test out of that pass. It is for
one about SQLite's files, or one that opens no spool. A test that asks for the `postgres` fixture
sets up its own databases, and runs once too.
"""

from pathlib import Path

import pytest
from msgspec.structs import replace

_ON_BOTH = [Path(__file__).with_name(name) for name in ("spool", "service", "delivery")]
_server = None
_databases = {}


def database_for(state_dir):
    """The URL for the gateway with this state folder; None in the pass on SQLite."""
    if _server and (key := Path(state_dir).absolute()) not in _databases:
        _databases[key] = _server.lend_database()
    return _databases[key] if _server else None


def documents_in(state_dir):
    """The folder with the files of large documents."""
    return state_dir / ("copies" if (state_dir / "copies").exists() else "documents")


def pytest_configure(config):
    config.addinivalue_line("markers", "one_engine(why): not run a second time on PostgreSQL")


def pytest_generate_tests(metafunc):
    test = metafunc.definition
    if (
        any(test.path.is_relative_to(folder) for folder in _ON_BOTH)
        and not test.get_closest_marker("one_engine")
        and "postgres" not in metafunc.fixturenames
        and not metafunc.config.getoption("quick")
    ):
        metafunc.parametrize("engine", ["sqlite", "postgres"], indirect=True)


@pytest.fixture(autouse=True)
def engine(request):
    name = getattr(request, "param", "sqlite")
    if name == "sqlite":
        yield name
        return
    from gateway import spool

    def with_database(settings):
        return spool._open_postgres(replace(settings, database=database_for(settings.state_dir)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(globals(), "_server", request.getfixturevalue("postgres"))
        patch.setitem(globals(), "_databases", {})
        patch.setattr(spool, "_open_sqlite", with_database)
        yield name
