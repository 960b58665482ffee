"""The CUPS drivers that are installed on this host, and which of them suit a device.

CUPS's own cups-driverd finds them: PPD files, .drv files and driver programs. It needs no cupsd.
"""

import io
import os
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from backends.snmp import device_id as ids
from backends.text import tidy
from gateway import ipp
from gateway.convert.installed import PATH
from gateway.convert.ppd import model as ppd
from gateway.settings.errors import shown

_CUPS_FOLDERS = (Path("/usr/lib/cups"), Path("/usr/libexec/cups"))
_SECONDS = 60
_FRESH_SECONDS = 60
_LIMITS = ipp.Limits(size=2**27, values=10**7)
_MAKERS = {
    "hewlettpackard": "hp",
    "kyoceramita": "kyocera",
    "lexmarkinternational": "lexmark",
    "okidatacorp": "oki",
    "okidata": "oki",
    "seikoepson": "epson",
    "zebratechnologies": "zebra",
}
_BY_COMMAND = {
    "EPL": "drv:///sample.drv/zebraep2.ppd",
    "EPL2": "drv:///sample.drv/zebraep2.ppd",
    "CPCL": "drv:///sample.drv/zebracpl.ppd",
}
"""CUPS's drivers for a whole language, whatever the model."""
# A driver's title is the model and then words on the driver: "Brother HL-2030, using brlaser".
_AFTER_MODEL = re.compile(r",| - | \(| Foomatic/| hpijs| hpcups| pcl3", re.IGNORECASE)


class DriverError(ValueError):
    """The drivers cannot be listed, or one cannot be used. The message is a sentence."""


class Driver(NamedTuple):
    """One installed driver for one model."""

    name: str
    """CUPS's name for it, as `lpinfo -m` shows it."""
    make: str
    title: str
    device_id: str = ""


def installed() -> Sequence[Driver]:
    """All drivers, by make and title. Listing takes seconds, so it is cached for a minute."""
    return _listed(int(time.monotonic() / _FRESH_SECONDS))


def named(name: str) -> Driver:
    if found := next((driver for driver in installed() if driver.name == name), None):
        return found
    raise DriverError(
        f"No installed driver is named {shown(name)}; `ipp-gateway printer drivers` lists them."
    )


def ppd_of(driver: Driver) -> bytes:
    content = _run("cat", driver.name)
    if b"*PPD-Adobe" not in content[:1024]:
        raise DriverError(f"The driver {driver.name} gave no PPD.")
    return content


def described(driver: Driver) -> ppd.Ppd:
    """What the driver's PPD says of its printer."""
    with tempfile.NamedTemporaryFile(suffix=".ppd") as file:
        file.write(ppd_of(driver))
        file.flush()
        try:
            return ppd.read(Path(file.name))
        except ValueError as error:
            cause = str(error).replace(file.name, "its PPD")
            raise DriverError(f"The driver {driver.name} cannot be used: {cause}.") from None


def matching(device_id: str, make_and_model: str, drivers: Sequence[Driver]) -> list[Driver]:
    """The drivers that are for this very model, the best first. A similar name is no match."""
    wanted = {_model(ids.make_and_model(device_id)), _model(make_and_model)} - {""}
    general = [_BY_COMMAND.get(command) for command in ids.commands(device_id)]

    def rank(driver: Driver) -> int | None:
        if _model(ids.make_and_model(driver.device_id)) in wanted:
            return 0
        if _model(_AFTER_MODEL.split(driver.title)[0]) in wanted:
            return 1
        return 2 if driver.name in general else None

    ranked = [
        ("plugin" in title, place, "recommended" not in title, driver)
        for driver in drivers
        for title in [driver.title.lower()]
        if (place := rank(driver)) is not None
    ]
    return [driver for *_, driver in sorted(ranked)]


def _model(text: str) -> str:
    """A make and model in one spelling: "Hewlett-Packard HP LaserJet 4 Series" is hplaserjet4."""
    letters = re.sub(r"[^a-z0-9+]", "", re.sub(r"\b(series|printer)\b", "", text.lower()))
    for long, short in _MAKERS.items():
        if letters.startswith(long):
            return short + letters.removeprefix(long).removeprefix(short)
    return letters


@lru_cache(maxsize=1)
def _listed(_period: int) -> list[Driver]:
    if not _cups_folder():
        return []
    wanted = "ppd-name,ppd-make,ppd-make-and-model,ppd-device-id"
    body = _run("list", "1", "0", f"requested-attributes={wanted}").partition(b"\n\n")[2]
    try:
        groups = ipp.decode(io.BytesIO(body), _LIMITS).groups
    except ipp.DecodeError as error:
        raise DriverError(f"CUPS's list of drivers cannot be read: {error}.") from None
    rows = ({each.name: str(each.values[0].data) for each in group.attributes} for group in groups)
    drivers = {
        row["ppd-name"]: Driver(*(tidy(row.get(key, ""), 1023) for key in wanted.split(",")))
        for row in rows
        # "raw" and "everywhere" are no drivers, and have no PPD.
        if row.get("ppd-name", "raw") not in ("raw", "everywhere")
    }
    return sorted(drivers.values(), key=lambda driver: (driver.make.lower(), driver.title.lower()))


def _cups_folder() -> Path | None:
    return next((each for each in _CUPS_FOLDERS if (each / "daemon/cups-driverd").exists()), None)


def _run(*arguments: str) -> bytes:
    if (cups := _cups_folder()) is None:
        raise DriverError("CUPS is not installed (Debian package cups), so there is no driver.")
    try:
        with tempfile.TemporaryDirectory(prefix="ipp-gateway-drivers-") as scratch:
            # cups-driverd sees every driver program but `driverless`, which searches the network.
            Path(scratch, "driver").mkdir()
            for program in cups.glob("driver/*"):
                if not program.name.startswith("driverless"):
                    Path(scratch, "driver", program.name).symlink_to(program)
            folders = dict.fromkeys(("CUPS_SERVERBIN", "CUPS_CACHEDIR", "TMPDIR"), scratch)
            return _output([cups / "daemon/cups-driverd", *arguments], folders | {"PATH": PATH})
    except OSError as error:
        raise DriverError(f"cups-driverd cannot be run: {error.strerror}.") from None


def _output(command: list[Path | str], environment: dict[str, str]) -> bytes:
    with subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        try:
            return process.communicate(timeout=_SECONDS)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise DriverError(f"CUPS's drivers did not answer within {_SECONDS} s.") from None
