"""What LPD and port 9100 cannot say: paper, toner, covers and the model."""

from backends.snmp.report import DeviceReport, Supply

__all__ = ["DeviceReport", "Supply"]
