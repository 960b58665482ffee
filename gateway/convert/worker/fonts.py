"""The fonts that a PDF's pages use: those that are missing or damaged, and those that need care."""

import ctypes
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

from pikepdf import Name, Object, Page, PdfError, Stream

from gateway.convert.worker import report, truetype, type42
from gateway.convert.worker.resources import entry, items, resources

_STANDARD = re.compile(r"Helvetica|Arial|Times|Courier|Symbol|ZapfDingbats")
"""The fonts that every PDF reader has, or has exact stand-ins for."""
_SYMBOLIC = 4
_NOT_TRUETYPE = (b"\x01", b"%!", b"\x80\x01", b"ttcf")
"""How CFF, the two forms of Type 1, and a collection begin. Readers go by that, not by the key."""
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
        name = _name(font)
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


def drop_damaged(pages: Iterable[Page]) -> bool:
    """Take out each font file that cannot be read, with a warning. True if there was one.

    Of such a font, pdftops writes PostScript that ends the whole job with an error.
    """
    found = False
    for font in of(pages):
        for key in ("/FontFile2", "/FontFile3"):
            file = _file(font, key)
            if file is None or file.lstrip().startswith(_NOT_TRUETYPE):
                continue
            tables = truetype.read(file)
            if b"CFF " not in tables and not tables.keys() >= truetype.ESSENTIAL:
                del font.FontDescriptor[key]
                found = True
                report.warn(
                    f"The font {_name(font)} is damaged, so its text may be wrong or missing. "
                    "Make the PDF again."
                )
    return found


def _name(font: Object) -> str:
    return font.get(Name.BaseFont, Name("/?")).unparse().decode("ascii", "replace")[1:61]


def _file(font: Object, key: str) -> bytes | None:
    """Return an embedded font file. None also if only a more lenient reader can decompress it."""
    stream = entry(font, "/FontDescriptor", key)
    try:
        return stream.read_bytes() if isinstance(stream, Stream) else None
    except PdfError:
        return None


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
    """Whether this is a CID font that `pdftops -level2` writes wrongly, as many Chinese ones are.

    A compact (CFF) font may have several parts, each with its own subroutines. pdftops uses one
    part's for a whole run of 256 characters, which drops some characters and blots others. A whole
    TrueType font may have more glyphs than Type 42 can hold.
    """
    if Name.CIDSystemInfo not in font:
        return False
    with suppress(IndexError, KeyError):
        if file := _file(font, "/FontFile3"):
            return _parts(file) > 1
        if file := _file(font, "/FontFile2"):
            lengths = truetype.glyph_lengths(truetype.read(file))
            return len(lengths) - lengths.count(0) > type42.MOST_GLYPHS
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
