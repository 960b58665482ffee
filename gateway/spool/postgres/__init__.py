"""The PostgreSQL engine, through which any number of gateways share one spool.

`database` runs reads and transactions on the connections that `server` opens and bounds. All
gateways' transactions take turns on one lock, so each rule about jobs holds just as it does on
SQLite. `dialect` translates the spool's SQL, and `schema` makes the tables.

What SQLite's engine keeps in the state folder is in the database too: `documents` and `drivers`
replace the files, `holds` the lock files, and `listener` the pipe. The folder has only copies.
"""

from gateway.spool.errors import StorageError

try:
    import psycopg  # noqa: F401
except ImportError as error:
    raise StorageError(
        "The database setting needs psycopg, which cannot be imported here. Install the gateway "
        "with its extra for PostgreSQL, as in `pip install '.[postgres]'`."
    ) from error
