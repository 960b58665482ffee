"""HTTP: the IPP endpoint, authentication and the console. Flask is imported only here."""

from gateway.web.application import create_app

__all__ = ["create_app"]
