"""What the readers of other spoolers' files produce."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(slots=True)
class Queue:
    """One queue of the other spooler, with the settings that it will have here."""

    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    """Keys of PrinterSettings. A queue without any is left out, and its notes say why."""
    notes: list[str] = field(default_factory=list)
    is_default: bool = False
    members: list["Queue"] = field(default_factory=list)
    """A pool's printers, once the names in its key `members` have been looked up."""
    fallback: "Queue | None" = None
    """What a pool becomes if it cannot be one."""

    def leave_out(self, why: str) -> None:
        self.keys, self.members = {}, []
        self.notes = [f"left out: {why}"]
