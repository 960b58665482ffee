"""What every operation works on."""

from gateway.printers import Directory
from gateway.settings.model import Settings
from gateway.spool import Spool


class Gateway:
    """The settings, the spool and the printers, which the functions of `service` work on."""

    def __init__(self, settings: Settings, *, live: bool = False) -> None:
        """With `live`, the printers are those of the gateway that runs on the state folder."""
        self.settings = settings
        self.spool = Spool(settings)
        self.printers = Directory(settings, self.spool, live=live)
