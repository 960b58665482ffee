"""Collects what the worker has to say about its one document, for the job's timeline."""

notes: list[str] = []
warnings: list[str] = []

REPAIRED = "The PDF is damaged, and was repaired for printing."
_MAX_REMARKS = 8


def note(words: str) -> None:
    """Record that something was ignored or substituted."""
    _add(notes, words)


def warn(words: str) -> None:
    """Record that the page may be wrong."""
    _add(warnings, words)


def _add(remarks: list[str], words: str) -> None:
    # The report travels at the end of the worker's log, of which only so much is kept.
    words = words.encode(errors="replace")[:400].decode(errors="ignore")
    if words not in remarks and len(remarks) < _MAX_REMARKS:
        remarks.append(words)
