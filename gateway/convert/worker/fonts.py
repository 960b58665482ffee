"""The fonts that a PDF's pages use: those that it lacks, and those that need care."""

import ctypes
import re
from collections.abc import Iterable, Iterator
from functools import cache

from pikepdf import Name, Object, Page, PdfError, Stream

from gateway.convert.worker import report
from gateway.convert.worker.resources import entry, items, resources

_STANDARD = re.compile(r"Helvetica|Arial|Times|Courier|Symbol|ZapfDingbats")
"""The fonts that every PDF reader has, or has exact stand-ins for."""
_SYMBOLIC = 4
_SCRIPTS = {
    "Japan1": ("Japanese", b"ja"),
    "GB1": ("Chinese", b"zh-cn"),
    "CNS1": ("Chinese", b"zh-tw"),
    "Korea1": ("Korean", b"ko"),
}
# A CFF operand or operator. A real number runs to the first byte that ends in the digit f.
_DICTIONARY_TOKEN = re.compile(
    rb"(?s)\x1c..|\x1d....|\x1e.*?[%s]|[\x0c\xf7-\xfe].|." % re.escape(bytes(range(15, 256, 16)))
)


def of(pages: Iterable[Page]) -> Iterator[Object]:
    """Yield the pages' fonts. For a composite font, that is the CID font inside it."""
    for resource in resources(pages):
        if Name.BaseFont in resource:
            yield next(iter(items(resource.get(Name.DescendantFonts))), resource)


def check_embedding(page: Page) -> bool:
    """Report the page's fonts that the file lacks. True if one of them is a CID font.

    Readers agree on how to imitate a Latin font. For a CID font they differ, or draw nothing.
    """
    lacks_cid_font = False
    for font in of([page]):
        files = (entry(font, "/FontDescriptor", f"/FontFile{kind}") for kind in ("", "2", "3"))
        if any(file is not None for file in files):
            continue
        name = font.BaseFont.unparse().decode("ascii", "replace")[1:61]
        flags: object = entry(font, "/FontDescriptor", "/Flags")
        if font.get(Name.Subtype) in (Name.CIDFontType0, Name.CIDFontType2):
            lacks_cid_font = True
            _report_cid_font(name, str(entry(font, "/CIDSystemInfo", "/Ordering")))
        elif re.search("#[89a-f]", name):
            # Chinese programs name a system font in their code page, and write text in that too.
            lacks_cid_font = True
            _warn_of(name)
        elif _STANDARD.match(name):
            continue
        elif isinstance(flags, int) and flags & _SYMBOLIC:
            # No similar font can stand in for a bar code's, or for Wingdings.
            _warn_of(name)
        else:
            report.note(f"The font {name} is not in the PDF, so a similar one may stand in for it.")
    return lacks_cid_font


def _warn_of(name: str) -> None:
    report.warn(
        f"The font {name} is not in the PDF, so its text may be wrong or missing. "
        "Save the PDF with its fonts embedded."
    )


def _report_cid_font(name: str, ordering: str) -> None:
    if ordering not in _SCRIPTS:
        _warn_of(name)
        return
    script, language = _SCRIPTS[ordering]
    if _is_installed(language):
        report.note(f"The font {name} is not in the PDF, so another {script} font stands in.")
    else:
        report.warn(
            f"The {script} font {name} is neither in the PDF nor installed, so its text is "
            "missing. Install the Debian package fonts-noto-cjk on the gateway."
        )


def refresh(fontconfig: ctypes.CDLL) -> None:
    """List the system's fonts anew, if any were installed after the fork server listed them."""
    if not fontconfig.FcConfigUptoDate(None):
        fontconfig.FcInitReinitialize()


@cache
def _is_installed(language: bytes) -> bool:
    """Ask fontconfig, as Poppler does, whether any font covers a language."""
    library = ctypes.CDLL("libfontconfig.so.1")
    refresh(library)
    library.FcNameParse.restype = library.FcObjectSetCreate.restype = ctypes.c_void_p
    # The first member of the FcFontSet that is returned is its number of fonts.
    library.FcFontList.restype = ctypes.POINTER(ctypes.c_int)
    pattern = ctypes.c_void_p(library.FcNameParse(b":lang=" + language))
    found = library.FcFontList(None, pattern, ctypes.c_void_p(library.FcObjectSetCreate()))
    return bool(found and found[0])


def confuses_pdftops(font: Object) -> bool:
    """Whether this is a compact (CFF) CID font of several parts, as Japanese and Chinese ones are.

    Each part has its own subroutines. `pdftops -level2` uses one part's for a whole run of 256
    characters, which drops some characters and blots others.
    """
    file = entry(font, "/FontDescriptor", "/FontFile3")
    if not isinstance(file, Stream) or Name.CIDSystemInfo not in font:
        return False
    try:
        return _parts(file.read_bytes()) > 1
    except (IndexError, PdfError):
        return False


def _parts(font: bytes) -> int:
    """Return the length of a CFF font's FDArray (Adobe's Technical Note 5176), or 0 if none."""

    def number(at: int, size: int) -> int:
        return int.from_bytes(font[at : at + size])

    def first_and_end(index: int) -> tuple[int, int]:
        count, size = number(index, 2), font[index + 2]
        data = index + 3 + (count + 1) * size
        return data, data + number(data - size, size) - 1

    if font.startswith(b"OTTO"):
        font = font[number(font.find(b"CFF ") + 8, 4) :]
    # The top dictionary follows the header and the names. Its operands come before their operator.
    at, end = first_and_end(first_and_end(font[2])[1])
    operand = 0
    for token in _DICTIONARY_TOKEN.findall(font[at:end]):
        if token == b"\x0c\x24":
            return number(operand, 2)
        if token[0] in (28, 29):
            operand = int.from_bytes(token[1:])
        else:
            operand = (token[0] - 247) * 256 + token[1] + 108 if token[1:] else token[0] - 139
    return 0
