"""/healthz, for a service manager."""

import json

from flask import Blueprint, Response

from gateway.context import Gateway
from gateway.spool import StorageError


def monitoring(gateway: Gateway) -> Blueprint:
    routes = Blueprint("monitoring", __name__)

    @routes.get("/healthz")
    def healthz() -> Response:
        checks = {"storage": True, "delivery": gateway.spool.signals.delivery_alive()}
        try:
            gateway.spool.check()
        except StorageError:
            checks["storage"] = False
        body = json.dumps({name: "ok" if alive else "failed" for name, alive in checks.items()})
        status = 200 if all(checks.values()) else 503
        return Response(f"{body}\n", status, {"Cache-Control": "no-store"}, "application/json")

    return routes
