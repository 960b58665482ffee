"""The PPDs of chosen drivers in the database, with a copy on each machine that uses them."""

from pathlib import Path

from gateway.spool.drivers import Drivers
from gateway.spool.engine import Engine


class SharedDrivers(Drivers):
    """The drivers of gateways that share a database."""

    def __init__(self, database: Engine, directory: Path) -> None:
        super().__init__(directory)
        self._database = database

    def keep(self, title: str, content: bytes) -> Path:
        path = super().keep(title, content)
        with self._database.write() as connection:
            insert = "INSERT INTO drivers VALUES (?, ?) ON CONFLICT DO NOTHING"
            connection.execute(insert, [path.name, content])
        return path

    def locate(self, path: Path) -> Path:
        if path.parent.name != self._directory.name:
            return path
        if not (copy := self._directory / path.name).exists():
            rows = self._database.read("SELECT content FROM drivers WHERE name = ?", [path.name])
            if not rows:
                return path
            self._store(copy, rows[0][0])
        return copy
