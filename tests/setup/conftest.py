from tests.cli.conftest import patient
from tests.discovery.conftest import cleanup, laptop, server

__all__ = ["cleanup", "laptop", "patient", "server"]
