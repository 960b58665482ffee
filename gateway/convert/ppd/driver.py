"""Runs a PPD's driver on a job's finished sheets, with CUPS's cupsfilter."""

import re
from collections.abc import Iterator
from pathlib import Path

from gateway.convert import landlock, pjl
from gateway.convert.errors import ABORTED, BROKEN, UNPRINTABLE, ConversionError
from gateway.convert.formats import POSTSCRIPT
from gateway.convert.plan import Plan
from gateway.convert.ppd.filters import RASTER
from gateway.convert.ppd.model import Ppd
from gateway.convert.ppd.offer import NO_FINISHING, option_for, sides
from gateway.convert.sandbox import SCRATCH, Command, locate
from gateway.convert.workspace import Workspace
from gateway.jobs.ticket import Ticket

# cupsfilter gives its filters no TMPDIR, and makers' drivers live in /opt.
_ACCESS = {"/tmp": landlock.WRITE, "/opt": landlock.READ, "/etc/opt": landlock.READ}
# Some drivers, such as Epson's, ignore $PPD and ask libcups for the PPD of their queue, which
# cupsfilter names after itself. libcups looks under ServerRoot before it asks a server.
_QUEUE = "cupsfilter"
_PPD = f"ppd/{_QUEUE}.ppd"
_CONFIGURATION = {
    "cups-files.conf": f"ServerRoot {SCRATCH}\n".encode(),
    "client.conf": f"ServerName {SCRATCH}/no-cupsd\n".encode(),
}
# cupsfilter gives a filter only a part of cupsd's environment, and raster drivers mind: without
# DEVICE_URI, DYMO's fills the job with status requests. So cupsfilter only renders for those, and
# this runs the driver as cupsd would: under the queue's name, with an empty back and side channel.
_PIPELINE = f'"${{@:5}}" | exec -a {_QUEUE} "$1" 1 "$2" "$3" 1 "$4" 3<>/dev/null 4<>/dev/null'
_ENVIRONMENT = {
    "CHARSET": "utf-8",
    "CUPS_DATADIR": "/usr/share/cups",
    "CUPS_SERVERROOT": SCRATCH,
    "DEVICE_URI": "file:///dev/null",
    "FINAL_CONTENT_TYPE": RASTER,
    "LANG": "en.UTF-8",
    "PPD": f"{SCRATCH}/{_PPD}",
    "PRINTER": _QUEUE,
}
# Do not add cm-calibration: Ghostscript would then leave RGB black out of a black-only raster.
_KEEP_LAYOUT = "print-scaling=none nopdfAutoRotate"
_NORMAL_QUALITY = 4


def drive(work: Workspace, source: Path, content_type: str, plan: Plan, driver: Ppd) -> Path:
    """Take a document to the printer's language.

    The driver gets only the device's options (paper, tray and so on). The layout is done already.
    """
    try:
        path, log = work.run(_command(driver, content_type, plan), source)
    except ConversionError as error:
        # A client's PostScript may be at fault, but all else is the gateway's own output.
        if error.reason != BROKEN or content_type == POSTSCRIPT:
            raise
        words = re.sub(r"^[^(]*\(\w+: (?:cupsfilter: |ERROR: )*|\.?\)\.$", "", error.message)
        raise ConversionError(ABORTED, f"The printer's driver failed: {words}.") from error
    # A filter can lose a page, say so, and still exit with success.
    if complaint := re.search(r"^ERROR: *(.+)", log, re.MULTILINE):
        work.warn(f"The printer's driver reported an error: {complaint[1]}")
    return path


def device_options(ticket: Ticket) -> list[str]:
    """Return the names of the job's options that only a driver can pass to the printer."""
    asked = {
        "media": ticket.media,
        "sides": ticket.sides,
        "media-source": ticket.media_source not in (None, "auto"),
        "media-type": ticket.media_type,
        "output-bin": ticket.output_bin,
        "printer-resolution": ticket.resolution,
        "print-quality": ticket.quality not in (None, _NORMAL_QUALITY),
        "finishings": set(ticket.finishings) - {NO_FINISHING},
    }
    return [name for name, value in asked.items() if value]


def _command(driver: Ppd, content_type: str, plan: Plan) -> Command:
    # Many drivers are shell scripts, so replace the characters that a shell would expand.
    title, user = (re.sub(r"[`$\\]", "_", pjl.quotable(each)) for each in (plan.title, plan.user))
    title, user = title or "Untitled", user or "anonymous"
    options = " ".join(filter(None, [*_options(driver, plan), _KEEP_LAYOUT]))
    files = {**_CONFIGURATION, _PPD: driver.content}
    cupsfilter = [locate("cupsfilter"), "-c", f"{SCRATCH}/cups-files.conf", "-i", content_type]
    cupsfilter += ["-p", f"{SCRATCH}/{_PPD}", "-t", title, "-U", user, "-o", options]
    if not driver.raster_filter:
        return Command([*cupsfilter, "-e", "-m", "printer/gateway"], files, access=_ACCESS)
    program = locate(driver.raster_filter)
    arguments = [locate("bash"), "-o", "pipefail", "-c", _PIPELINE, "driver"]
    arguments += [program, user, title, options, *cupsfilter, "-m", RASTER]
    programs = str(Path(locate("pdftopdf")).parents[1])
    environment = {**_ENVIRONMENT, "CONTENT_TYPE": content_type, "CUPS_SERVERBIN": programs}
    return Command(arguments, files, environment, _ACCESS)


def _options(driver: Ppd, plan: Plan) -> Iterator[str | None]:
    """Yield the job's choices. What neither the job nor the settings choose is left to the PPD."""
    printer, ticket, media = plan.printer, plan.ticket, plan.media
    if not (paper := driver.paper(media)):
        raise ConversionError(UNPRINTABLE, f"The printer's PPD has no paper of the size {media}.")
    yield f"PageSize={paper.choice}"
    # Always named, because the PPD's default may be two-sided although it has no duplexer.
    duplex = sides(printer)
    yield duplex.get(ticket.sides or next(iter(duplex), ""))
    yield option_for(ticket.media_source or "", driver.trays)
    yield option_for(ticket.media_type or "", driver.media_types)
    yield option_for(ticket.output_bin or "", driver.output_bins)
    yield driver.color_modes.get(ticket.color_mode or "")
    yield from (driver.finishings.get(each) for each in ticket.finishings)
    # Clients repeat the defaults. Naming a default resolution would overrule the one that a
    # quality or a media type brings with it.
    resolution = ticket.resolution or next(iter(printer.resolution), 0)
    for value, choices in ((resolution, driver.resolutions), (ticket.quality, driver.qualities)):
        if value and value != next(iter(choices)):
            yield choices.get(value)
