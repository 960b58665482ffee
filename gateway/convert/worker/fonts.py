"""The fonts and pictures that a PDF's pages use, and what a printer needs to know about them."""

import ctypes
import re
from collections.abc import Iterable, Iterator
from functools import cache

from pikepdf import Array, Dictionary, Name, Object, Page, Stream

from gateway.convert.worker import report

_STANDARD = re.compile(r"Helvetica|Arial|Times|Courier|Symbol|ZapfDingbats")
"""The fonts that every PDF reader has, or has exact stand-ins for."""
_SCRIPTS = {
    "Japan1": ("Japanese", b"ja"),
    "GB1": ("Chinese", b"zh-cn"),
    "CNS1": ("Chinese", b"zh-tw"),
    "Korea1": ("Korean", b"ko"),
}


def entry(holder: object, *keys: str) -> Object | None:
    """Follow keys through dictionaries. A damaged file may have anything in their place."""
    for key in keys:
        holder = holder.get(key) if isinstance(holder, Dictionary | Stream) else None
    return holder  # type: ignore[return-value]


def items(array: object) -> list[Object]:
    """Return the dictionaries in what should be an array of them."""
    if not isinstance(array, Array):
        return []
    return [each for each in array.as_list() if isinstance(each, Dictionary)]


def resources(pages: Iterable[Page]) -> Iterator[tuple[str, Object]]:
    """Yield each font, picture, form and pattern of the pages once, with its resource name."""
    seen: set[tuple[int, int]] = set()
    holders: list[Object] = [page.obj for page in pages]
    while holders:
        holder = holders.pop()
        for kind in ("/Font", "/XObject", "/Pattern"):
            named = entry(holder, "/Resources", kind)
            for name, resource in named.items() if isinstance(named, Dictionary) else ():
                if isinstance(resource, Dictionary | Stream) and resource.objgen not in seen:
                    seen |= {resource.objgen} - {(0, 0)}
                    holders.append(resource)
                    yield name, resource


def of(pages: Iterable[Page]) -> Iterator[Object]:
    """Yield the pages' fonts. For a composite font, that is the CID font inside it."""
    for _, resource in resources(pages):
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
        if font.get(Name.Subtype) in (Name.CIDFontType0, Name.CIDFontType2):
            lacks_cid_font = True
            _report_cid_font(name, str(entry(font, "/CIDSystemInfo", "/Ordering")))
        elif not _STANDARD.match(name):
            report.note(f"The font {name} is not in the PDF, so a similar one may stand in for it.")
    return lacks_cid_font


def _report_cid_font(name: str, ordering: str) -> None:
    if ordering not in _SCRIPTS:
        report.warn(
            f"The font {name} is not in the PDF, so its text may be wrong or missing. "
            "Save the PDF with its fonts embedded."
        )
        return
    script, language = _SCRIPTS[ordering]
    if _is_installed(language):
        report.note(f"The font {name} is not in the PDF, so another {script} font stands in.")
    else:
        report.warn(
            f"The {script} font {name} is neither in the PDF nor installed, so its text is "
            "missing. Install the Debian package fonts-noto-cjk on the gateway."
        )


@cache
def _is_installed(language: bytes) -> bool:
    """Ask fontconfig, as Poppler does, whether any font covers a language."""
    library = ctypes.CDLL("libfontconfig.so.1")
    library.FcNameParse.restype = library.FcObjectSetCreate.restype = ctypes.c_void_p
    # The first member of the FcFontSet that is returned is its number of fonts.
    library.FcFontList.restype = ctypes.POINTER(ctypes.c_int)
    pattern = ctypes.c_void_p(library.FcNameParse(b":lang=" + language))
    found = library.FcFontList(None, pattern, ctypes.c_void_p(library.FcObjectSetCreate()))
    return bool(found and found[0])


def confuses_pdftops(font: Object) -> bool:
    """Whether this is a CID font in compact (CFF) form, as most Chinese and Japanese ones are.

    Such a font has several sets of subroutines. `pdftops -level2` uses one set for each run of 256
    characters, which drops some characters and blots others.
    """
    is_compact = entry(font, "/FontDescriptor", "/FontFile3") is not None
    return is_compact and font.get(Name.Subtype) != Name.Type1 and Name.CIDSystemInfo in font
