"""Runs a PPD's driver on a job's finished sheets, with CUPS's cupsfilter."""

import re
from collections.abc import Iterator

from gateway.convert import landlock, pjl
from gateway.convert.errors import UNPRINTABLE, ConversionError
from gateway.convert.plan import Plan
from gateway.convert.ppd.model import Ppd
from gateway.convert.ppd.offer import option_for, sides
from gateway.convert.sandbox import SCRATCH, Command, locate

# cupsfilter gives its filters no TMPDIR, and makers' drivers live in /opt.
_ACCESS = {"/tmp": landlock.WRITE, "/opt": landlock.READ, "/etc/opt": landlock.READ}
# Some drivers, such as Epson's, ignore $PPD and ask libcups for the PPD of their queue, which
# cupsfilter names after itself. libcups looks under ServerRoot before it asks a server.
_PPD = "ppd/cupsfilter.ppd"
_CONFIGURATION = {
    "cups-files.conf": f"ServerRoot {SCRATCH}\n".encode(),
    "client.conf": f"ServerName {SCRATCH}/no-cupsd\n".encode(),
}
# Do not add cm-calibration: Ghostscript would then leave RGB black out of a black-only raster.
_KEEP_LAYOUT = "print-scaling=none nopdfAutoRotate"


def command(driver: Ppd, content_type: str, plan: Plan) -> Command:
    """Return the command that takes a document to the printer's language.

    The driver gets only the device's options (paper, tray and so on). The layout is done already.
    """
    # Many drivers are shell scripts, so replace the characters that a shell would expand.
    title, user = (re.sub(r"[`$\\]", "_", pjl.quotable(each)) for each in (plan.title, plan.user))
    arguments = [locate("cupsfilter"), "-e", "-c", f"{SCRATCH}/cups-files.conf"]
    arguments += ["-p", f"{SCRATCH}/{_PPD}", "-i", content_type, "-m", "printer/gateway"]
    arguments += ["-t", title or "Untitled", "-U", user or "anonymous"]
    arguments += ["-o", " ".join(filter(None, [*_options(driver, plan), _KEEP_LAYOUT]))]
    return Command(arguments, {**_CONFIGURATION, _PPD: driver.content}, access=_ACCESS)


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
