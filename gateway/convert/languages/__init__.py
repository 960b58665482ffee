"""The table of printer languages. To add one, write its file and give it a row here.

`raw` has no row: nothing is converted for it.
"""

from gateway.convert import formats
from gateway.convert.languages import escpos, pcl5, pclxl, tspl, zpl
from gateway.convert.languages.language import Language

LANGUAGES = {
    "pdf": Language(title="PDF", format=formats.PDF, color=True, pjl_name="PDF"),
    "postscript": Language(
        title="PostScript",
        format=formats.POSTSCRIPT,
        color=True,
        selects_paper_path=True,
        tools=("pdftops",),
        pjl_name="POSTSCRIPT",
    ),
    "pcl5": pcl5.LANGUAGE,
    "pclxl": pclxl.LANGUAGE,
    "zpl": zpl.LANGUAGE,
    "tspl": tspl.LANGUAGE,
    "escpos": escpos.LANGUAGE,
    "text": Language(
        title="Text",
        format=formats.TEXT,
        resolutions=(),
        keys=("encoding",),
        takes_pages=False,
        separator=b"",
    ),
}

__all__ = ["LANGUAGES", "Language", "usual_media", "usual_resolutions"]


def usual_media(language: str) -> tuple[str, ...]:
    return LANGUAGES.get(language, LANGUAGES["pdf"]).media


def usual_resolutions(language: str) -> tuple[int, ...]:
    return LANGUAGES.get(language, LANGUAGES["pdf"]).resolutions
