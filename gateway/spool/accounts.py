"""Accounts, and what every worker must know to check a password."""

from gateway.spool.database import Database


class Accounts:
    def __init__(self, database: Database) -> None:
        self._database = database
