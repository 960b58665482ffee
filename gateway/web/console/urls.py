"""Addresses within the console."""

import re
from urllib.parse import urlencode

from flask import redirect, request
from werkzeug.wrappers import Response

NOTICES = {
    "print": "The job was accepted.",
    "cancel": "The job was cancelled.",
    "hold": "The job was held.",
    "release": "The job was released.",
    "reprint": "The job was queued again.",
    "pause": "The printer was paused.",
    "resume": "The printer was resumed.",
}
"""A link names one by its key, so that no link can put words of its own on a page."""
_LOCAL = re.compile(r"/(?:[\w.~-]+/?)*+(?:\?[\w.~%+&=-]*)?", re.ASCII)


def local(address: str) -> str:
    """The address if it leads to a page here, else the first page."""
    return address if len(address) < 2000 and _LOCAL.fullmatch(address) else "/"


def here(**changes: object) -> str:
    """This page with some query parameters changed. None takes one away."""
    query = {**request.args.to_dict(), "done": None, **changes}
    text = urlencode({key: value for key, value in query.items() if value})
    return local(f"{request.path}?{text}" if text else request.path)


def see(address: str, done: str = "") -> Response:
    address = local(address)
    if done:
        address += f"{'&' if '?' in address else '?'}done={done}"
    return redirect(address, 303)
