"""What a host answered, in words."""

from backends.probe import Findings
from backends.snmp import Equipment
from backends.snmp import device_id as ids
from backends.snmp.report import Input
from gateway.convert.languages import LANGUAGES
from gateway.setup import paper
from gateway.setup.proposal import spoken

_ANSWERS = {True: "Yes", False: "No", None: "It does not say"}


def facts(findings: Findings) -> list[tuple[str, str]]:
    """A heading and a text for each thing that was found."""
    rows = [
        (f"Port {port}", (trouble or "answers").capitalize())
        for port, trouble in findings.ports.items()
    ]
    equipment = findings.equipment
    if equipment is None:
        return [*rows, ("SNMP", "Does not answer" if findings.asked_snmp else "Not asked")]
    if not (equipment.report.make_and_model or equipment.report.device_id or equipment.inputs):
        return [*rows, ("SNMP", "Answers, but describes no printer")]
    return [(heading, text) for heading, text in [*_described(equipment), *rows] if text]


def _described(equipment: Equipment) -> list[tuple[str, str]]:
    report = equipment.report
    interpreters = (LANGUAGES[name].title for name in equipment.interpreters)
    sheets = not any(LANGUAGES[name].thermal for name in spoken(equipment)[:1])
    return [
        ("Model", report.make_and_model),
        ("Languages", ", ".join(ids.commands(report.device_id) or interpreters) or _ANSWERS[None]),
        ("Two-sided", _ANSWERS[equipment.duplex]),
        ("Colour", _ANSWERS[equipment.color]),
        ("Resolution", f"{equipment.resolution} dpi" if equipment.resolution else ""),
        ("Trays", ", ".join(_tray(source, sheets) for source in equipment.inputs)),
        ("LPD queues", ", ".join(equipment.queues)),
        ("State", report.message),
    ]


def _tray(source: Input, sheets: bool) -> str:
    size = source.size and paper.size_name(source.size, sheets=sheets)
    return (source.name or "Unnamed") + (f" ({paper.short(size)})" if size else "")
