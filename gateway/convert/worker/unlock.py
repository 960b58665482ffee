"""Opens an encrypted PDF with its document-password.

The worker goes on with a decrypted copy, so the password is given to no other program.
"""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import pikepdf

from gateway.convert.worker import report


def decrypted(file: BinaryIO, password: bytes) -> BinaryIO | None:
    """Return a copy without encryption, or None if the password is wrong or is not needed."""
    # pikepdf takes no password with a NUL.
    if not password or b"\0" in password:
        return None
    for attempt in dict.fromkeys([b"", *_spellings(password)]):
        try:
            with pikepdf.open(file, password=attempt) as pdf:
                return _saved(pdf) if attempt else None
        except (pikepdf.PasswordError, pikepdf.PdfError):
            continue
    return None


def _spellings(password: bytes) -> Iterator[bytes]:
    """IPP sends bytes in no stated charset. AES-256 wants UTF-8, and older PDFs PDFDocEncoding."""
    yield password
    try:
        text = password.decode()
    except UnicodeDecodeError:
        text = password.decode("latin-1")
    text = unicodedata.normalize("NFKC", text)
    yield text.encode()
    with suppress(UnicodeEncodeError):
        yield text.encode("pdfdoc")


def _saved(pdf: pikepdf.Pdf) -> BinaryIO:
    if pdf.get_warnings():
        report.note(report.REPAIRED)
    with (path := Path("decrypted.pdf")).open("wb") as copy:
        pdf.save(copy, fix_metadata_version=False)
    return path.open("rb")
