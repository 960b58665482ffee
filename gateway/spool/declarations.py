"""One catalogue from the settings files of several gateways.

Each gateway declares what its file says. The catalogue has every printer that any declaration
names. Where two define one differently, the latest edit holds, and a mere restart is no edit. So a
file can be changed on one gateway after the other, and a printer goes when the last has dropped it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct, json

from gateway.spool.engine import Connection, Engine
from gateway.spool.identity import Identity

_STARTING_SECONDS = 30
"""A gateway declares before it joins the roster, and counts as running for this long meanwhile."""


class Definition(Struct, frozen=True, array_like=True):
    """One printer of a settings file."""

    name: str
    settings_json: str


class Content(Struct, frozen=True):
    """What a settings file, or the catalogue, says. The keys are names in lower case."""

    printers: dict[str, Definition]
    default: str
    stamps: dict[str, str]
    """For each printer, the stamp of the files that it names. Machines differ in these."""


class Declaration(NamedTuple):
    """What a gateway's settings file said at its last start or reload."""

    gateway: str
    name: str
    host: str
    content: Content
    running: bool


class Declarations:
    """Stores each gateway's declaration, and merges them."""

    def __init__(self, database: Engine, identity: Identity) -> None:
        self._database = database
        self._identity = identity

    def all(self) -> list[Declaration]:
        return _decoded(self._database.read(self._query()))

    def merge(self, connection: Connection, file: Content, stored: Content, asked: bool) -> Content:
        """Declare this gateway's file, and return what the catalogue is to have.

        Stopped gateways are forgotten if the file has changed, or an operator has `asked` for a
        reload. One is kept if only its file names a printer that still has jobs.
        """
        me, found = self._identity, _decoded(connection.execute(self._query()).fetchall())
        before = next((each.content for each in found if each.gateway == me.key), None)
        others = [each for each in found if each.gateway != me.key]
        known = [before] if before else [each.content for each in others]
        same = before and (before.printers, before.default) == (file.printers, file.default)
        if asked or not same:
            others = _without_stopped(connection, others, file)
        connection.execute(
            f"INSERT INTO declarations VALUES (?, ?, ?, ?, {self._database.NOW})"
            " ON CONFLICT (gateway) DO UPDATE SET name = excluded.name, content = excluded.content",
            [me.key, me.name, me.host, json.encode(file).decode()],
        )
        merged = _merged([file, *(each.content for each in others)], known, stored)
        for key, stamp in file.stamps.items():
            if key not in merged.stamps or (before and before.stamps.get(key, stamp) != stamp):
                merged.stamps[key] = stamp
        return merged

    def _query(self) -> str:
        return (
            "SELECT gateway, name, host, content, gateway IN (SELECT gateway FROM heartbeats)"
            f" OR {self._database.NOW} - starting_at < {_STARTING_SECONDS}"
            " FROM declarations ORDER BY name, gateway"
        )


def _decoded(rows: Sequence[tuple[str, str, str, str, bool]]) -> list[Declaration]:
    return [
        Declaration(gateway, name, host, json.decode(content, type=Content), bool(running))
        for gateway, name, host, content, running in rows
    ]


def _without_stopped(
    connection: Connection, others: list[Declaration], file: Content
) -> list[Declaration]:
    waiting = connection.execute(
        "SELECT printer FROM counts WHERE jobs > 0"
        " AND phase NOT IN ('completed', 'canceled', 'aborted', 'foreign')"
    ).fetchall()
    named = set(file.printers).union(*(each.content.printers for each in others if each.running))
    needed = {name.lower() for (name,) in waiting} - named
    kept = [each for each in others if each.running or needed & each.content.printers.keys()]
    gone = [(each.gateway,) for each in others if each not in kept]
    connection.executemany("DELETE FROM declarations WHERE gateway = ?", gone)
    return kept


def _merged(files: list[Content], known: list[Content], stored: Content) -> Content:
    """Merge all gateways' files, of which ours is the first, into the `stored` catalogue.

    `known` is what our file said before or, at our first start, the others' files. A definition of
    ours that is in none of those is a new edit, and wins. Otherwise the stored one stays.
    """
    own = files[0]
    offers: dict[str, list[Definition]] = {}
    for file in files:
        for key, definition in file.printers.items():
            offers.setdefault(key, []).append(definition)
    printers = {}
    for key, offered in offers.items():
        mine, present = own.printers.get(key), stored.printers.get(key)
        edited = mine is not None and all(file.printers.get(key) != mine for file in known)
        printers[key] = present if present and present in offered and not edited else offered[0]
    backed = any(file.default == stored.default for file in files)
    edited = all(file.default != own.default for file in known)
    default = stored.default if backed and not edited else own.default
    unchanged = printers == stored.printers and not any(_reordered(own, file) for file in known)
    return Content(stored.printers if unchanged else printers, default, dict(stored.stamps))


def _reordered(new: Content, old: Content) -> bool:
    return new.printers == old.printers and list(new.printers) != list(old.printers)


def content_of(
    definitions: Sequence[Definition], default: str, stamps: Mapping[str, str]
) -> Content:
    """An empty `default` becomes the first printer's name, since merging may reorder them."""
    printers = {definition.name.lower(): definition for definition in definitions}
    by_key = {name.lower(): stamp for name, stamp in stamps.items()}
    return Content(printers, (default or next(iter(printers), "")).lower(), by_key)
