"""IPP's wire format (RFC 8010).

`decode` reads a `Message` from a stream, and stops where the document begins. `encode` turns a
message into bytes. A message is a header and groups of attributes (`model`). `codes` has the
registered numbers, and `syntaxes` the byte layout of each kind of value. The package knows nothing
of printers, HTTP or storage.
"""

from gateway.ipp.codes import GroupTag, JobState, Operation, PrinterState, Status, Tag
from gateway.ipp.decoder import DecodeError, LimitError, Limits, Readable, decode
from gateway.ipp.encoder import encode, encode_attribute, encode_header
from gateway.ipp.model import (
    Attribute,
    Data,
    DateTime,
    Group,
    Header,
    IntRange,
    Localized,
    Message,
    Resolution,
    Value,
    attribute,
)

__all__ = [
    "Attribute",
    "Data",
    "DateTime",
    "DecodeError",
    "Group",
    "GroupTag",
    "Header",
    "IntRange",
    "JobState",
    "LimitError",
    "Limits",
    "Localized",
    "Message",
    "Operation",
    "PrinterState",
    "Readable",
    "Resolution",
    "Status",
    "Tag",
    "Value",
    "attribute",
    "decode",
    "encode",
    "encode_attribute",
    "encode_header",
]
