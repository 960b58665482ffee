"""The error of a failed conversion, and its reasons as job-state-reasons keywords."""

BROKEN = "document-format-error"
LOCKED = "document-password-error"
UNSUPPORTED = "unsupported-document-format"
UNPRINTABLE = "document-unprintable-error"
ABORTED = "aborted-by-system"


class ConversionError(Exception):
    """This job cannot be converted, now or later. Other jobs are not affected."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message
