from tests.discovery.conftest import cleanup, laptop, server

__all__ = ["cleanup", "laptop", "server"]
