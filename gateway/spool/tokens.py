"""The stored bearer tokens."""

from gateway.identity.tokens import Token
from gateway.spool.engine import Engine

_COLUMNS = "id, account, label, created_at, sha256"


class Tokens:
    """The tokens of all accounts. Nothing is cached, so a removal counts at once in all workers."""

    def __init__(self, database: Engine) -> None:
        self._database = database

    def get(self, token_id: str) -> Token | None:
        rows = self._database.read(f"SELECT {_COLUMNS} FROM tokens WHERE id = ?", [token_id])
        return Token(*rows[0]) if rows else None

    def all(self) -> list[Token]:
        query = f"SELECT {_COLUMNS} FROM tokens ORDER BY account, created_at"
        return [Token(*row) for row in self._database.read(query)]

    def add(self, token: Token) -> bool:
        """Store a token. False if its user has no account."""
        with self._database.write() as connection:
            added = connection.execute(
                f"INSERT INTO tokens ({_COLUMNS}) SELECT ?, name, ?, ?, ? FROM accounts "
                "WHERE name = ?",
                [token.id, token.label, token.created_at, token.sha256, token.user],
            )
            return added.rowcount > 0

    def remove(self, token_id: str) -> bool:
        with self._database.write() as connection:
            return connection.execute("DELETE FROM tokens WHERE id = ?", [token_id]).rowcount > 0
