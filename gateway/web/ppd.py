"""GET /printers/NAME.ppd, for `lpoptions -l`, Java and pycups."""

from flask import Blueprint, Response
from flask.typing import ResponseReturnValue

from gateway.printers.ppd_file import ppd_file
from gateway.service.context import Gateway
from gateway.web.console import pages
from gateway.web.console.visitor import visitor


def ppd_routes(gateway: Gateway) -> Blueprint:
    routes = Blueprint("ppd", __name__)

    # libcups adds ".ppd" to the path of printer-uri-supported.
    @routes.get("/ipp/print/<name>.ppd")
    @routes.get("/printers/<name>.ppd")
    def ppd(name: str) -> ResponseReturnValue:
        """Serve a printer's PPD. Like its attributes, it needs an allowed network but no login."""
        printer = gateway.printers.get(name)
        if printer and visitor().actor(printer).reaches(printer):
            return Response(ppd_file(printer), mimetype="application/vnd.cups-ppd")
        # A printer's own name may end in ".ppd".
        if gateway.printers.get(f"{name}.ppd"):
            return pages.target(f"printers/{name}.ppd")
        missing = "There is no such printer, or it is closed to you.\n"
        return Response(missing, 404, mimetype="text/plain")

    return routes
