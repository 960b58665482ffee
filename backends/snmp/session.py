"""Bounded walks of one agent's MIB.

pysnmp encodes and decodes the messages. Its engine is left out: that needs an event loop,
takes five times the memory, and waits out a time-out where the host has already refused.
"""

import secrets
import socket
import time
from threading import Event
from typing import Any

from pyasn1.codec.ber import decoder, encoder  # type: ignore[import-untyped]
from pyasn1.type import univ  # type: ignore[import-untyped]
from pysnmp.proto import api  # type: ignore[import-untyped]

from backends.protocol import SnmpAgent
from backends.tcp.connection import TICK, heed

Oid = tuple[int, ...]
Value = int | bytes | None

MAX_ROWS = 64
_ROWS_PER_REQUEST = 8
_TIMEOUTS_PER_SESSION = 10
# Room for more than eight of the Printer MIB's longest strings. A longer reply is cut short, fails
# to decode, and is ignored.
_MAX_REPLY = 16384
_V1, _V2C = api.SNMP_VERSION_1, api.SNMP_VERSION_2C


class SilenceError(Exception):
    """The agent did not answer in time."""


def addresses(agent: SnmpAgent) -> list[tuple[socket.AddressFamily, Any]]:
    """One IPv4 and one IPv6 address: a printer with both often answers SNMP on only one."""
    try:
        found = socket.getaddrinfo(agent.host, agent.port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError):
        return []
    return list({entry[0]: entry[4] for entry in reversed(found)}.items())


class Session:
    """A conversation over a connected UDP socket, which only the agent's replies reach."""

    def __init__(
        self, connection: socket.socket, agent: SnmpAgent, timeout: float, stop: Event | None = None
    ) -> None:
        self.stop = stop
        """Once it is set, a wait raises BackendError(INTERRUPTED)."""
        self._connection = connection
        self._community = agent.community.encode()
        self._timeout = timeout
        self._versions = (_V2C, _V1)
        self._bulk = True
        self.renew()

    def renew(self) -> None:
        """Start the session's time limit anew, for another printer of the same host."""
        self._deadline = time.monotonic() + _TIMEOUTS_PER_SESSION * self._timeout

    def get(self, column: Oid, index: int) -> Value:
        """The value in one row of a table whose index is a single number, or None."""
        start = (*column, index - 1) if index > 1 else column
        return dict(self._after(start, 1)).get((*column, index))

    def walk(self, column: Oid, limit: int = MAX_ROWS) -> dict[Oid, Value]:
        """The first `limit` values below `column`, by their index."""
        rows: dict[Oid, Value] = {}
        last = column
        while batch := self._after(last, min(limit, _ROWS_PER_REQUEST)):
            for oid, value in batch:
                # Stop at the column's end, or if the OID does not advance: that happens at the end
                # of the MIB, and with an agent that loops.
                if oid[: len(column)] != column or oid <= last:
                    return rows
                rows[oid[len(column) :]] = value
                if len(rows) == limit:
                    return rows
                last = oid
        return rows

    def _after(self, oid: Oid, count: int) -> list[tuple[Oid, Value]]:
        """Return the values that follow `oid`, asking up to twice within the time-out.

        Until the agent has answered once, the first try is in SNMP v2c and the second in v1. After
        that, both use the version in which it answered.
        """
        asked: set[int] = set()
        for version in self._versions:
            until = min(time.monotonic() + self._timeout / 2, self._deadline)
            asked.add(request_id := secrets.randbits(31))
            self._connection.send(self._request(version, request_id, oid, count))
            if reply := self._receive(asked, until):
                answered_in, failed, bindings = reply
                self._versions = (answered_in, answered_in)
                if failed and answered_in == _V2C and self._bulk:
                    self._bulk = False
                    return self._after(oid, count)
                return [] if failed else bindings
        raise SilenceError

    def _request(self, version: int, request_id: int, oid: Oid, count: int) -> bytes:
        protocol = api.PROTOCOL_MODULES[version]
        if version == _V2C and self._bulk:
            fields, pdu = protocol.apiBulkPDU, protocol.GetBulkRequestPDU()
            fields.set_defaults(pdu)
            fields.set_max_repetitions(pdu, count)
        else:
            fields, pdu = protocol.apiPDU, protocol.GetNextRequestPDU()
            fields.set_defaults(pdu)
        fields.set_request_id(pdu, request_id)
        fields.set_varbinds(pdu, [(oid, protocol.Null(""))])
        message = protocol.Message()
        protocol.apiMessage.set_defaults(message)
        protocol.apiMessage.set_community(message, self._community)
        protocol.apiMessage.set_pdu(message, pdu)
        return bytes(encoder.encode(message))

    def _receive(
        self, asked: set[int], until: float
    ) -> tuple[int, bool, list[tuple[Oid, Value]]] | None:
        while (left := until - time.monotonic()) > 0:
            self._connection.settimeout(min(left, TICK) if self.stop else left)
            try:
                packet = self._connection.recv(_MAX_REPLY)
            except TimeoutError:
                heed(self.stop)
                continue
            try:
                version = int(api.decodeMessageVersion(packet))
                protocol = api.PROTOCOL_MODULES[version]
                message, _ = decoder.decode(packet, asn1Spec=protocol.Message())
                pdu, fields = protocol.apiMessage.get_pdu(message), protocol.apiPDU
                if int(fields.get_request_id(pdu)) in asked:
                    bindings = [(tuple(oid), _plain(v)) for oid, v in fields.get_varbinds(pdu)]
                    return version, bool(fields.get_error_status(pdu)), bindings
            except Exception:  # noqa: BLE001 - on bad bytes pyasn1 raises built-in errors too
                continue
        return None


def _plain(value: Any) -> Value:
    if isinstance(value, univ.Integer):
        return int(value)
    if isinstance(value, univ.OctetString) and not isinstance(value, univ.Null):
        return bytes(value)
    return None
