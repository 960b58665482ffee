"""Finds the outside programs and libraries that conversion uses on this host."""

import os
import shutil
from ctypes.util import find_library
from functools import cache

PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin"
FILTERS = "/usr/lib/cups/filter:/usr/libexec/cups/filter"
PANGO = "libpangocairo"

PACKAGES = {
    "setpriv": "util-linux",
    "prlimit": "util-linux",
    "pdftops": "poppler-utils",
    "pdfinfo": "poppler-utils",
    "pdftocairo": "poppler-utils",
    "gs": "ghostscript",
    "rastertopdf": "cups-filters-core-drivers",
    "bash": "bash",
    "cupsfilter": "cups",
    "pdftopdf": "cups-filters-core-drivers",
    PANGO: "libpangocairo-1.0-0",
}


@cache
def find(tool: str) -> str | None:
    if tool == PANGO:
        return find_library("pangocairo-1.0")
    # The gateway's own PATH comes last, since the user `nobody` may be unable to run what is there.
    return shutil.which(tool, path=f"{PATH}:{FILTERS}:{os.environ.get('PATH', PATH)}")
