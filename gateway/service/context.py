"""What every operation works on."""

from gateway.printers import Directory
from gateway.settings.model import Settings
from gateway.spool import Spool


class Gateway:
    """The settings, the spool and the printers, which the functions of `service` work on."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.spool = Spool(settings)
        self.printers = Directory(settings, self.spool)
