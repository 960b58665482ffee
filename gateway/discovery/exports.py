"""The services as text for others to publish: Avahi, a DNS server, or Apple's devices."""

import plistlib
import re
import uuid
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from gateway.discovery.services import Address, Service

_AVAHI_HEAD = (
    '<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n'
    '<!DOCTYPE service-group SYSTEM "avahi-service.dtd">\n'
)
_SPECIAL_IN_LABEL = re.compile(rb"[^\w-]")
_SPECIAL_IN_STRING = re.compile(rb'[^ -~]|["\\]')


def avahi_file(services: Sequence[Service], host: str | None) -> bytes:
    """Return an avahi.service(5) file for one printer. With no host, Avahi uses its own name."""
    group = Element("service-group")
    SubElement(group, "name").text = services[0].instance
    for service in services:
        element = SubElement(group, "service")
        fields = [
            ("type", service.type),
            *(("subtype", name) for name in service.browsed_as[1:]),
            *([("host-name", host)] if host else []),
            ("port", str(service.way.port)),
            *(("txt-record", string) for string in service.txt),
        ]
        for tag, text in fields:
            SubElement(element, tag).text = text
    indent(group)
    return f"{_AVAHI_HEAD}{tostring(group, encoding='unicode')}\n".encode()


def zone(services: Sequence[Service], domain: str, address: Address | None) -> bytes:
    """Return lines for a zone file (RFC 1035 section 5.1).

    With an `address`, they include the host's A or AAAA record.
    """
    # RFC 6763 section 11: these tell the domain's clients to browse it.
    rows = [(f"{kind}._dns-sd._udp", "PTR", f"{domain}.") for kind in ("b", "lb")]
    for name in dict.fromkeys(service.type for service in services):
        rows.append(("_services._dns-sd._udp", "PTR", f"{name}.{domain}."))
    if address:
        label = services[0].way.host.removesuffix(f".{domain}")
        rows.append((label, "A" if address.version == 4 else "AAAA", str(address)))
    paragraphs = [rows]
    for service in services:
        name = f"{_escaped(service.instance, _SPECIAL_IN_LABEL)}.{service.type}"
        strings = (f'\n    "{_escaped(string, _SPECIAL_IN_STRING)}"' for string in service.txt)
        paragraphs.append(
            [
                *((browsed, "PTR", f"{name}.{domain}.") for browsed in service.browsed_as),
                (name, "SRV", f"0 0 {service.way.port} {service.way.host}."),
                (name, "TXT", f"({''.join(strings)} )"),
            ]
        )
    return "\n".join(
        "".join(f"{owner}.{domain}. IN {kind} {data}\n" for owner, kind, data in paragraph)
        for paragraph in paragraphs
    ).encode()


def _escaped(text: str, special: re.Pattern[bytes]) -> str:
    return special.sub(lambda match: b"\\%03d" % match[0][0], text.encode()).decode()


def mobileconfig(services: Iterable[Service], gateway: uuid.UUID) -> bytes:
    """Return an Apple configuration profile with an AirPrint payload.

    Its identifier comes from the gateway's UUID, so a device keeps one profile for each gateway.
    """
    # Keep one service for each printer. The TLS one sorts last, so it replaces the plain one.
    best = {item.printer: item for item in sorted(services, key=lambda item: item.way.secure)}
    printers = [
        {
            "IPAddress": service.way.host.strip("[]"),
            "Port": service.way.port,
            "ResourcePath": service.path.removeprefix("/"),
            "ForceTLS": service.way.secure,
        }
        for service in best.values()
    ]

    def payload(kind: str, title: str) -> dict[str, object]:
        identity = uuid.uuid5(gateway, f"profile {kind}")
        return {
            "PayloadType": kind,
            "PayloadVersion": 1,
            "PayloadIdentifier": f"ipp-gateway.{identity}",
            "PayloadUUID": str(identity).upper(),
            "PayloadDisplayName": title,
        }

    content = payload("com.apple.airprint", "AirPrint") | {"AirPrint": printers}
    title = next(iter(best.values())).instance if len(best) == 1 else "Printers"
    return plistlib.dumps(payload("Configuration", title) | {"PayloadContent": [content]})
