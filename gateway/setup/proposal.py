"""From what a device says of itself to the settings that suit it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from backends.snmp import Equipment
from backends.snmp import device_id as ids
from gateway.convert.languages import LANGUAGES, Language
from gateway.convert.paper import TRAYS
from gateway.setup import drivers, paper
from gateway.setup.drivers import Driver, DriverError

DRIVER = "driver"
"""The key that picks an installed driver. It is no setting: `changes` turns it into `ppd`."""
_HEADS = (152, 203, 300, 600)
"""The resolutions of thermal print heads."""
_PLACEHOLDERS = ("unknown", "none", "not set", "sitting on the dock of the bay")
"""What agents give as their location until someone sets one."""


@dataclass(slots=True)
class Proposal:
    """Settings for a device, as a person would type them, and what that person should know."""

    keys: dict[str, str] = field(default_factory=dict)
    drivers: list[Driver] = field(default_factory=list)
    """The installed drivers for its model, the best first. Looked up only if it needs one."""
    notes: list[str] = field(default_factory=list)

    @property
    def decided(self) -> bool:
        """Whether it says how documents are to be converted."""
        return any(key in self.keys for key in ("language", "ppd", DRIVER))


def spoken(equipment: Equipment) -> list[str]:
    """The values of `language` that the device reads, the best first."""
    named = {*ids.languages(equipment.report.device_id), *equipment.interpreters}
    best_first = ("postscript", "pdf", "pclxl", "pcl5", "zpl", "tspl", "escpos", "text")
    return [language for language in best_first if language in named]


def print_head(equipment: Equipment) -> int | None:
    """The resolution of a thermal printer's head, if it reports one that such heads have."""
    dots = equipment.resolution or 0
    return next((dpi for dpi in _HEADS if abs(dpi - dots) <= dpi / 40), None)


def propose(equipment: Equipment, given: Mapping[str, str] = {}) -> Proposal:
    """Propose settings. The `given` keys win, and the others suit the language or the driver."""
    proposal = Proposal({key: value for key, value in given.items() if value})
    if not proposal.decided:
        _choose_language(equipment, proposal)
    keys = {}
    if DRIVER in proposal.keys:
        keys = _for_driver(equipment, proposal)
    elif "ppd" in proposal.keys:
        keys = {"duplex": "true"} if equipment.duplex else {}
    elif language := LANGUAGES.get(proposal.keys.get("language", "").lower()):
        keys = _fitted(equipment, language, proposal.notes)
    if equipment.location and not equipment.location.lower().startswith(_PLACEHOLDERS):
        keys["location"] = equipment.location
    if not equipment.whole:
        proposal.notes.append("It left some questions unanswered, so check its paper and trays.")
    proposal.keys |= {key: value for key, value in keys.items() if value and key not in given}
    return proposal


def _choose_language(equipment: Equipment, proposal: Proposal) -> None:
    report, languages = equipment.report, spoken(equipment)
    trouble = "no installed driver is for its model"
    # Prefer a driver to the language `text`, which cannot print PDFs or pictures.
    if languages in ([], ["text"]) and (report.device_id or report.make_and_model):
        try:
            choices = drivers.installed()
            proposal.drivers = drivers.matching(report.device_id, report.make_and_model, choices)
        except DriverError as error:
            trouble = f"the drivers cannot be listed ({str(error).rstrip('.')})"
    if proposal.drivers:
        proposal.keys[DRIVER] = proposal.drivers[0].name
        proposal.notes.append(
            f"It needs a driver, and this is installed: {proposal.drivers[0].title}."
        )
    elif languages:
        proposal.keys["language"] = languages[0]
    elif report.advice:
        proposal.notes.append(report.advice)
    elif commands := ids.commands(report.device_id):
        listed = ", ".join(commands[:12])
        proposal.notes.append(
            f"The gateway writes none of its languages ({listed}), and {trouble}."
        )
    else:
        proposal.notes.append(f"It does not say which languages it reads, and {trouble}.")


def _for_driver(equipment: Equipment, proposal: Proposal) -> dict[str, str]:
    """The settings that a driver's PPD cannot know: the loaded paper, and a fitted duplexer."""
    if not (equipment.duplex or equipment.inputs):
        return {}
    try:
        driver = drivers.described(drivers.named(proposal.keys[DRIVER]))
    except DriverError as error:
        proposal.notes.append(str(error))
        return {}
    keys = {}
    if equipment.duplex and len(driver.sides) < len(driver.sides_with_duplexer):
        keys["duplex"] = "true"
    size = next((size for size in paper.loaded(equipment.inputs) if size in driver.media), None)
    if size and size != next(iter(driver.media)) and "media" not in proposal.keys:
        keys["defaults.media"] = paper.short(size)
    return keys


def _fitted(equipment: Equipment, language: Language, notes: list[str]) -> dict[str, str]:
    """The paper, trays and other settings for a device that is driven in this language."""
    # A receipt has no length, and a line printer no choice of paper.
    if language.printable_width or not language.takes_pages:
        return {}
    sizes = paper.loaded(equipment.inputs, sheets=not language.thermal)
    if language.thermal:
        head = print_head(equipment)
        if not (head and sizes):
            notes.append("Check `media` and `resolution` against its labels and its print head.")
        return {"media": ", ".join(map(paper.short, sizes)), "resolution": str(head or "")}
    # Other paper can be put in, so the usual sizes stay on offer, after those that are loaded.
    sizes = [size for size in sizes if not language.papers or size in language.papers]
    sizes = list(dict.fromkeys([*sizes, *language.media])) if sizes else []
    trays = [tray for tray in paper.trays(equipment.inputs) if tray in TRAYS]
    # In HP's numbering, which we write, the multi-purpose tray is tray 1. A printer that has both
    # must number its trays in another way.
    if {"by-pass-tray", "tray-1"} <= set(trays):
        trays = [tray for tray in trays if tray == "manual"]
        notes.append("Its trays are not numbered as HP's are, so it chooses among them by itself.")
    return {
        "duplex": "true" if equipment.duplex else "",
        "color": "true" if equipment.color and language.color else "",
        "media": ", ".join(map(paper.short, sizes)),
        "trays": ", ".join(trays) if len(equipment.inputs) > 1 else "",
    }
