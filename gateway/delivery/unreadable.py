"""Notices a document that is passed on unchanged to a device that says it cannot read it."""

from collections.abc import Iterable
from typing import NamedTuple

from backends.protocol import Document
from backends.snmp import device_id as ids
from gateway.convert import formats

_TITLES = {
    formats.PDF: "PDF",
    formats.POSTSCRIPT: "PostScript",
    formats.PCL5: "PCL",
    formats.PCLXL: "PCL XL",
    formats.JPEG: "JPEG",
    formats.PNG: "PNG",
    formats.PWG: "PWG Raster",
    formats.URF: "Apple Raster",
}


class Doubt(NamedTuple):
    """Why a job may have printed as garbage, and what prevents that."""

    message: str
    cure: str


def doubt(documents: Iterable[Document], device_id: str) -> Doubt | None:
    """The job is still sent: a device id may leave out a language that the device reads."""
    if not (named := ids.commands(device_id)):
        return None
    for document in documents:
        # By its content alone, since that is all that the device sees.
        unlabelled = Document("", formats.AUTO, document.size, document.content)
        if ids.rules_out(device_id, kind := formats.identify(unlabelled).format):
            language = ids.suggest_language(device_id)
            return Doubt(
                f"A {_TITLES[kind]} document was sent unchanged, but the device names only "
                f"{', '.join(named[:12])}, so it may have printed garbage or nothing.",
                f'Set language = "{language}" for this printer.'
                if language
                else "Give this printer its driver, with `driver` or `ppd`.",
            )
    return None
