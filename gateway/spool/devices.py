"""What each device has shown of itself."""

from backends.protocol import DeviceFacts
from gateway.spool.engine import Engine


class Devices:
    """Stores the facts that decide how long a device is waited for, and what may be sent again."""

    def __init__(self, database: Engine) -> None:
        self._database = database

    def get(self, device: str) -> DeviceFacts:
        query = "SELECT spools, confirms, reports FROM devices WHERE device = ?"
        rows = self._database.read(query, [device])
        spools, confirms, reports = rows[0] if rows else (False, False, "")
        return DeviceFacts(bool(spools), bool(confirms), reports)

    def save(self, device: str, facts: DeviceFacts) -> None:
        with self._database.write() as connection:
            connection.execute(
                "INSERT INTO devices VALUES (?1, ?2, ?3, ?4) ON CONFLICT (device)"
                " DO UPDATE SET spools = ?2, confirms = ?3, reports = ?4",
                [device, facts.spools, facts.confirms, facts.reports],
            )
