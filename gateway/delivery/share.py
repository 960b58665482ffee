"""The part of the work that is this gateway's."""

from typing import TYPE_CHECKING

from gateway.delivery.heartbeat import Tenure
from gateway.printers import Printer

if TYPE_CHECKING:
    from gateway.delivery.lineup import Lineup


class Share:
    """The printers and duties that this gateway has. With SQLite, that is all of them.

    `LeasedShare` overrides this for a shared database. Only the scheduler's thread changes it.
    """

    def __init__(self) -> None:
        self.tenure = Tenure()
        self.token = ""
        """This process in the roster, if there is one."""

    @property
    def changing(self) -> bool:
        """Whether `hand_over` has work, and should be called again soon."""
        return False

    def of(self, printers: dict[str, Printer]) -> dict[str, Printer]:
        """The printers to serve here, and all pools. The dict is the same until one changes."""
        return printers

    def holds(self, name: str) -> bool:
        """Whether no other gateway may touch this printer's transfers, or do this duty."""
        return True

    def announces(self) -> bool:
        """Whether it is this gateway's turn to announce the printers by DNS-SD."""
        return True

    def review(self, lineup: "Lineup") -> None:
        """Take the leases that are free, and choose the devices to pass on."""

    def hand_over(self, lineup: "Lineup") -> None:
        """Pass on those of the chosen devices that have finished their transfers."""

    def wind_down(self) -> None:
        """This process is about to end, so others should have its devices. Any thread may ask."""

    def leave(self, finished: bool) -> None:
        """Give up all that is left. Unless all threads have `finished`, the spool stays fenced."""
