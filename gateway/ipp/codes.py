"""The registered numbers that the gateway uses.

Messages carry plain ints, so a number that is not listed here survives decoding and encoding.
"""

from enum import IntEnum


class Code(IntEnum):
    """A registered number that also has a keyword."""

    @property
    def keyword(self) -> str:
        """The name as the RFCs spell it."""
        return self.name.lower().replace("_", "-")


class GroupTag(Code):
    """The tag that begins a group of attributes, or ends them all (RFC 8010 section 3.5.1)."""

    OPERATION = 0x01
    JOB = 0x02
    END = 0x03
    PRINTER = 0x04
    UNSUPPORTED = 0x05


class Tag(Code):
    """The tag that gives a value's syntax (RFC 8010 section 3.5.2; not-settable is RFC 3380's)."""

    UNSUPPORTED = 0x10
    UNKNOWN = 0x12
    NO_VALUE = 0x13
    NOT_SETTABLE = 0x15
    INTEGER = 0x21
    BOOLEAN = 0x22
    ENUM = 0x23
    OCTET_STRING = 0x30
    DATE_TIME = 0x31
    RESOLUTION = 0x32
    RANGE_OF_INTEGER = 0x33
    COLLECTION = 0x34
    TEXT_WITH_LANGUAGE = 0x35
    NAME_WITH_LANGUAGE = 0x36
    END_COLLECTION = 0x37
    TEXT = 0x41
    NAME = 0x42
    KEYWORD = 0x44
    URI = 0x45
    URI_SCHEME = 0x46
    CHARSET = 0x47
    NATURAL_LANGUAGE = 0x48
    MIME_MEDIA_TYPE = 0x49
    MEMBER_NAME = 0x4A
    EXTENSION = 0x7F


class Operation(Code):
    """A request's operation-id.

    From RFC 8011 section 5.4.15, RFC 3380, PWG 5100.11 and 5100.13, and CUPS's own.
    """

    PRINT_JOB = 0x02
    PRINT_URI = 0x03
    VALIDATE_JOB = 0x04
    CREATE_JOB = 0x05
    SEND_DOCUMENT = 0x06
    SEND_URI = 0x07
    CANCEL_JOB = 0x08
    GET_JOB_ATTRIBUTES = 0x09
    GET_JOBS = 0x0A
    GET_PRINTER_ATTRIBUTES = 0x0B
    HOLD_JOB = 0x0C
    RELEASE_JOB = 0x0D
    RESTART_JOB = 0x0E
    PAUSE_PRINTER = 0x10
    RESUME_PRINTER = 0x11
    PURGE_JOBS = 0x12
    SET_JOB_ATTRIBUTES = 0x14
    CANCEL_JOBS = 0x38
    CANCEL_MY_JOBS = 0x39
    CLOSE_JOB = 0x3B
    IDENTIFY_PRINTER = 0x3C
    CUPS_GET_DEFAULT = 0x4001
    CUPS_GET_PRINTERS = 0x4002
    CUPS_GET_CLASSES = 0x4005
    CUPS_MOVE_JOB = 0x400D


class Status(Code):
    """A reply's status-code (RFC 8011 appendix B, RFC 3380, and PWG 5100.7 for the last two)."""

    OK = 0x0000
    OK_IGNORED_OR_SUBSTITUTED_ATTRIBUTES = 0x0001
    BAD_REQUEST = 0x0400
    FORBIDDEN = 0x0401
    NOT_AUTHENTICATED = 0x0402
    NOT_AUTHORIZED = 0x0403
    NOT_POSSIBLE = 0x0404
    TIMEOUT = 0x0405
    NOT_FOUND = 0x0406
    REQUEST_ENTITY_TOO_LARGE = 0x0408
    REQUEST_VALUE_TOO_LONG = 0x0409
    DOCUMENT_FORMAT_NOT_SUPPORTED = 0x040A
    ATTRIBUTES_OR_VALUES_NOT_SUPPORTED = 0x040B
    URI_SCHEME_NOT_SUPPORTED = 0x040C
    CHARSET_NOT_SUPPORTED = 0x040D
    CONFLICTING_ATTRIBUTES = 0x040E
    COMPRESSION_NOT_SUPPORTED = 0x040F
    COMPRESSION_ERROR = 0x0410
    DOCUMENT_FORMAT_ERROR = 0x0411
    DOCUMENT_ACCESS_ERROR = 0x0412
    ATTRIBUTES_NOT_SETTABLE = 0x0413
    DOCUMENT_PASSWORD_ERROR = 0x0418
    INTERNAL_ERROR = 0x0500
    OPERATION_NOT_SUPPORTED = 0x0501
    SERVICE_UNAVAILABLE = 0x0502
    VERSION_NOT_SUPPORTED = 0x0503
    DEVICE_ERROR = 0x0504
    TEMPORARY_ERROR = 0x0505
    NOT_ACCEPTING_JOBS = 0x0506
    BUSY = 0x0507
    JOB_CANCELED = 0x0508
    TOO_MANY_JOBS = 0x050B
    TOO_MANY_DOCUMENTS = 0x050C

    @property
    def successful(self) -> bool:
        return self < 0x0100

    @property
    def keyword(self) -> str:
        kind = {0: "successful", 4: "client-error", 5: "server-error"}[self >> 8]
        return f"{kind}-{super().keyword}"


class JobState(Code):
    """The values of job-state (RFC 8011 section 5.3.7)."""

    PENDING = 3
    PENDING_HELD = 4
    PROCESSING = 5
    PROCESSING_STOPPED = 6
    CANCELED = 7
    ABORTED = 8
    COMPLETED = 9


class PrinterState(Code):
    """The values of printer-state (RFC 8011 section 5.4.11)."""

    IDLE = 3
    PROCESSING = 4
    STOPPED = 5
