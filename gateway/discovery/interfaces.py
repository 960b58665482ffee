"""Finds the network interfaces that multicast DNS can use."""

import fcntl
import socket
import struct
import sys
from ipaddress import IPv4Interface, IPv6Interface, ip_interface

import ifaddr
from msgspec import Struct

_SIOCGIFFLAGS = 0x8913
_UP, _POINT_TO_POINT, _RUNNING, _MULTICAST = 0x1, 0x10, 0x40, 0x1000


class Link(Struct, frozen=True):
    """A network interface and its addresses."""

    name: str
    index: int
    addresses: tuple[IPv4Interface | IPv6Interface, ...]
    """IPv4 first."""


def links() -> list[Link]:
    """Return the interfaces that are up, can multicast, and have an address worth announcing."""
    found: dict[str, list[IPv4Interface | IPv6Interface]] = {}
    for adapter in ifaddr.get_adapters():
        for ip in adapter.ips:
            host = ip.ip if isinstance(ip.ip, str) else ip.ip[0]
            address = ip_interface(f"{host}/{ip.network_prefix}")
            # Skip link-local IPv6 addresses: every container's veth has one, but no clients.
            if not (address.is_loopback or (address.version == 6 and address.is_link_local)):
                # An alias such as eth0:1 is the same link.
                found.setdefault(adapter.name.partition(":")[0], []).append(address)
    return [
        Link(name, index, tuple(sorted(addresses, key=lambda item: (item.version, item.packed))))
        for name, addresses in found.items()
        if (index := _index_if_usable(name))
    ]


def _index_if_usable(name: str) -> int | None:
    try:
        if sys.platform == "linux":
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                reply = fcntl.ioctl(probe, _SIOCGIFFLAGS, struct.pack("40s", name.encode()))
            needed = _UP | _RUNNING | _MULTICAST
            if struct.unpack_from("H", reply, 16)[0] & (needed | _POINT_TO_POINT) != needed:
                return None
        return socket.if_nametoindex(name)
    except OSError:  # The interface has just been removed.
        return None
