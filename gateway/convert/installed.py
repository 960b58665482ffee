"""The engines that conversion uses, and where this host keeps them."""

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
    "gs": "ghostscript",
    "rastertopdf": "cups-filters-core-drivers",
    "cupsfilter": "cups",
    "pdftopdf": "cups-filters-core-drivers",
    PANGO: "libpangocairo-1.0-0",
}


@cache
def find(tool: str) -> str | None:
    if tool == PANGO:
        return find_library("pangocairo-1.0")
    # The service's own PATH comes last: what is there may be out of the reach of `nobody`.
    return shutil.which(tool, path=f"{PATH}:{FILTERS}:{os.environ.get('PATH', PATH)}")
