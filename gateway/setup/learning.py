"""`language = "auto"`: asks a printer's device what it is, and stores the settings that follow."""

import logging

from backends.snmp import DeviceReport, read_equipment
from backends.snmp import device_id as ids
from gateway.printers import Printer
from gateway.settings.keys import with_keys
from gateway.setup.changes import with_ppd
from gateway.setup.proposal import propose
from gateway.spool import Condition, Spool

log = logging.getLogger(__name__)

_TRIES_FOR_ALL_ANSWERS = 3
"""How often to ask a device whose answers are incomplete, before we use them as they are.

One lost packet could hide a feature such as duplex, but some devices never answer everything.
"""
_CURE = "Set its language, or install its driver."


class Learner:
    """Follows the SNMP readings of one printer whose language is "auto"."""

    def __init__(self, spool: Spool, printer: Printer) -> None:
        self._spool = spool
        self._printer = printer
        self._tries = 0
        self.waiting = printer.unidentified
        """The device has yet to tell its language."""
        self.retired = False
        """The printer has been changed or removed."""

    def heard(self, before: DeviceReport | None, report: DeviceReport) -> None:
        """The device has answered a reading. This may ask it more, which takes seconds."""
        if self.waiting:
            self._ask()
        elif before and _is_another(before.device_id, report.device_id):
            self._store({}, "Another model answers at its address, so it is asked again.")

    def _ask(self) -> None:
        printer = self._printer
        agent = printer.backend.snmp if printer.backend else None
        if (equipment := read_equipment(agent) if agent else None) is None:
            return
        self._tries += 1
        if not equipment.whole and self._tries < _TRIES_FOR_ALL_ANSWERS:
            return
        proposal = propose(equipment)
        if not proposal.decided:
            self._show(" ".join(proposal.notes))
            return
        try:
            keys = {"uri": printer.settings.uri, **with_ppd(self._spool, proposal.keys)}
        except ValueError as error:
            self._show(str(error))
            return
        typed = with_keys(printer.name, None, keys)
        fields = {key.partition(".")[0] for key in ("language", *keys)} - {"uri"}
        learnt = {key: getattr(typed, key) for key in sorted(fields)}
        told = ", ".join(f'{key} = "{value}"' for key, value in proposal.keys.items())
        self._store(learnt, " ".join([f"The device has answered: {told}.", *proposal.notes]))
        self.waiting = False

    def _store(self, keys: dict[str, object], message: str) -> None:
        self._spool.catalogue.learn(self._printer.name, keys, self._printer.version)
        log.info("%s", message, extra={"fields": {"printer": self._printer.name}})

    def _show(self, why: str) -> None:
        name = self._printer.name
        message = f"Jobs wait, because its language is not known. {why}"
        condition = Condition(usable=False, message=message, cure=_CURE)
        if not self.retired and condition != self._spool.printers.get(name).condition:
            self._spool.printers.set_condition(name, condition)
            log.warning("%s %s", message, _CURE, extra={"fields": {"printer": name}})


def _is_another(old_id: str, new_id: str) -> bool:
    """Whether two device ids name different models. The rest of an id may change with its state."""
    old, new = ids.make_and_model(old_id), ids.make_and_model(new_id)
    return bool(old and new and old != new)
