"""A request's attributes: checked, in the gateway's own character set, and read by name."""

import re
from collections.abc import Callable
from typing import Any

from backends.text import repair
from gateway.ipp import Attribute, GroupTag, Localized, Message, Status, Tag, Value, attribute
from gateway.printers.description import CHARSETS
from gateway.service.errors import IppError, bad_request

_KEYWORD = re.compile(r"[A-Za-z][-\w.]{0,254}", re.ASCII)
_LANGUAGE = re.compile(r"[a-z]{1,8}(-[a-z0-9]{1,8}){0,5}")
_FIRST = ["attributes-charset", "attributes-natural-language"]
_GROUPS = (GroupTag.OPERATION, GroupTag.JOB)
"""No operation here takes another group, and an unknown one is ignored (RFC 8011 section 6.2.2)."""
_HINTS = frozenset(
    {
        *_FIRST,
        "document-format-version",
        "document-natural-language",
        "job-impressions",
        "job-k-octets",
        "job-media-sheets",
        "requesting-user-uri",
    }
)
"""Operation attributes that only inform, and so are never reported as unsupported."""


class Request:
    """The attributes of one IPP request, read by name.

    The constructor raises IppError for a request that breaks RFC 8011 section 4.1.4. Each getter
    takes its attribute out of `attributes`. What is left at the end was not understood, and is
    reported as unsupported.
    """

    def __init__(self, message: Message) -> None:
        groups = [group for group in message.groups if group.attributes]
        if not groups or groups[0].tag != GroupTag.OPERATION:
            raise bad_request("The request does not begin with operation attributes.")
        if [item.name for item in groups[0].attributes[:2]] != _FIRST:
            raise bad_request(f"The first two attributes must be {' and '.join(_FIRST)}.")
        self.unsupported: list[Attribute] = []
        self.other_groups = [
            item for group in groups if group.tag not in _GROUPS for item in group.attributes
        ]
        """The attributes of the groups that are ignored whole, such as a subscription's."""
        groups = [group for group in groups if group.tag in _GROUPS]
        # Merge the rest, since clients put attributes in the wrong one: job-name among the job
        # attributes, or copies among the operation's. Of two with one name, the first wins.
        self.attributes = {
            item.name: item for group in reversed(groups) for item in reversed(group.attributes)
        }
        self.template_names = {item.name for group in groups[1:] for item in group.attributes}
        self.charset = CHARSETS[0]
        charset = self.string("attributes-charset").lower()
        if charset not in CHARSETS:
            raise IppError(
                Status.CHARSET_NOT_SUPPORTED,
                f"The charset {charset!r} is not one of {', '.join(CHARSETS)}.",
            )
        self.charset = charset
        language = self.string("attributes-natural-language").lower().replace("_", "-")
        self.language = language if _LANGUAGE.fullmatch(language) else "en"

    def take(self, name: str) -> Attribute | None:
        """Remove an attribute and return it.

        Returns None if it is absent or has an out-of-band value, such as no-value.
        """
        found = self.attributes.pop(name, None)
        return found if found and found.values[0].tag >= Tag.INTEGER else None

    def string(self, name: str, max_bytes: int = 255) -> str:
        values = self._values(name, _as_text)
        return self.repair(values[0], max_bytes) if values else ""

    def strings(self, name: str, max_bytes: int = 255) -> list[str]:
        return [self.repair(text, max_bytes) for text in self._values(name, _as_text)]

    def secret(self, name: str, max_bytes: int) -> bytes:
        """Return an octetString, or a text's bytes exactly as they came. No error shows them."""
        value: bytes = next(iter(self._values(name, _as_bytes)), b"")
        if len(value) > max_bytes:
            raise IppError(Status.REQUEST_VALUE_TOO_LONG, f"The {name} has over {max_bytes} bytes.")
        return value

    def integer(self, name: str) -> int | None:
        values = self.integers(name)
        return values[0] if values else None

    def integers(self, name: str) -> list[int]:
        return self._values(name, lambda data: data if type(data) is int else None)

    def boolean(self, name: str) -> bool | None:
        values = self._values(name, lambda data: data if isinstance(data, bool) else None)
        return values[0] if values else None

    def repair(self, text: str, max_bytes: int = 255) -> str:
        """Return a client's text, read in the request's charset and made fit to store."""
        return repair(text, max_bytes, latin1=self.charset == "iso-8859-1")

    def refuse(self, found: Attribute) -> None:
        """Report that these values of a known attribute are not supported."""
        self.unsupported.append(self._fit_to_return(found))

    def ignore_rest(self) -> list[str]:
        """Report each attribute that no getter took as unsupported, and return their names."""
        names = [name for name in reversed(self.attributes) if name not in _HINTS]
        self.attributes.clear()
        self.unsupported += [
            attribute(name, Tag.UNSUPPORTED) for name in names if _KEYWORD.fullmatch(name)
        ]
        return names

    def _values(self, name: str, read: Callable[[Any], Any]) -> list[Any]:
        if name not in self.attributes or (found := self.take(name)) is None:
            return []
        values = [read(value.data) for value in found.values]
        if None in values:
            raise bad_request(f"The attribute {name} has a value of the wrong syntax.")
        return values

    def _fit_to_return(self, found: Attribute) -> Attribute:
        return Attribute(self.repair(found.name) or "unnamed", list(map(self._fit, found.values)))

    def _fit(self, value: Value) -> Value:
        if isinstance(value.data, list):
            return Value(value.tag, list(map(self._fit_to_return, value.data)))
        if isinstance(value.data, Localized):
            return Value(Tag.NAME, self.repair(value.data.text))
        if isinstance(value.data, str):
            text = self.repair(value.data)
            return Value(value.tag if text == value.data else Tag.NAME, text)
        return value


def _as_text(data: object) -> str | None:
    if isinstance(data, Localized):
        return data.text
    return data if isinstance(data, str) else None


def _as_bytes(data: object) -> bytes | None:
    if (text := _as_text(data)) is not None:
        return text.encode(errors="surrogateescape")
    return data if isinstance(data, bytes) else None
