"""Reads text and TOML files, whatever byte-order mark and line ends an editor gave them."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path

MAX_FILE_SIZE = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path) -> str:
    """Return a file's text, with LF line ends. Raises ValueError if it cannot be read as text.

    Bytes that are not UTF-8 are tolerated only in comment lines, which start with #.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_SIZE:
        raise ValueError(f"is larger than the limit of {MAX_FILE_SIZE >> 20} MiB")
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("is not a text file (it holds zero bytes); save it as plain UTF-8 text")
    # Files that were joined with `cat` have a byte-order mark at each seam.
    lines = [line.lstrip("\ufeff") for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if (bad := _UNDECODED.search(line)) and not line.lstrip().startswith("#"):
            raise ValueError(
                f"line {number} is not UTF-8 (byte 0x{ord(bad[0]) & 0xFF:02X}), and a legacy "
                "code page cannot be guessed; save the file with the encoding UTF-8"
            )
    return unicodedata.normalize("NFC", "\n".join(lines))


def file_stamp(path: Path) -> str:
    """Differs once the file has been changed or replaced. Empty if it cannot be found."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return ""
    return f"{found.st_mtime_ns} {found.st_ctime_ns} {found.st_size}"


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise ValueError(f"starts as {encoding.upper()} but is not; save it as UTF-8") from None


def read_toml(path: Path) -> dict[str, object]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("is not valid TOML: it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"is not valid TOML: {error}{_likely_cause(text, str(error))}") from None


# Patterns for a line that is not valid TOML, each with its advice. The message never quotes the
# line, since it may hold a password.
_CAUSES = (
    (r"^\s*<(Default)?Printer |^[^=#]*:(rm|rp|lp|sd)=", "`ipp-gateway import` reads such a file"),
    (r"""^[^"']*[“”„‘’«»]|[“”‘’]\W*$""", 'replace the typographic ("smart") quotes with "'),  # noqa: RUF001
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*(```|~~~)", "remove the Markdown fence that was pasted with the settings"),
    (r"^\s*[\w-]+\s*(:|[ \t][^\s=]|$)", "write key = value, or start a comment with #"),
    (r"^\s*\[[^\"']*\]", "a printer's table is written [printers.NAME], with no space in NAME"),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*$", "write true or false"),
    (r"""=\s*"[^"]*\\""", "a backslash is doubled, or the text is put in 'single quotes'"),
    (r"""^[^=]*=\s*\[?[^\s"'\[]""", 'text, and a number with a unit, go in "quotes"'),
)


def _likely_cause(text: str, complaint: str) -> str:
    if re.search("twice|overwrite", complaint):
        return "; a key or a printer is given twice"
    position = re.search(r"at line (\d+), column (\d+)", complaint)
    line = text.split("\n")[int(position[1]) - 1 if position else -1]
    culprit = line[int(position[2]) - 1 :][:1] if position else ""
    if culprit and not culprit.isprintable() and culprit != "\t":
        name = unicodedata.name(culprit, "control character").lower()
        return f"; remove the invisible {name} (U+{ord(culprit):04X}) there"
    return next((f"; {cure}" for sign, cure in _CAUSES if re.search(sign, line[:300])), "")
