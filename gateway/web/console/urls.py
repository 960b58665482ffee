"""Addresses within the console."""

import re
from urllib.parse import urlencode

from flask import redirect, request
from werkzeug.wrappers import Response

NOTICES = {
    "print": "The job was accepted.",
    "cancel": "The job was cancelled.",
    "give-up": "The job has ended. Its page says whether it may still print.",
    "hold": "The job was held.",
    "release": "The job was released.",
    "move": "The job was moved. Its timeline names any option that was left out.",
    "reprint": "The job was queued again.",
    "pause": "The printer was paused.",
    "resume": "The printer was resumed.",
    "printer-added": "The printer was added. Print a test page to see that it works.",
    "printer-changed": "The settings were saved.",
    "printer-closed": "The settings were saved. They close this printer to you.",
    "printer-removed": "The printer was removed. Any job that was waiting for it is under Jobs.",
}
"""The messages shown after an action.

A URL carries only the key (?done=hold), so a crafted link cannot put its own text on a page.
"""
_LOCAL = re.compile(r"/(?:[\w.~-]+/?)*+(?:\?[\w.~%+&=-]*)?", re.ASCII)


def local(address: str) -> str:
    """Return the address if it is a path on this site, else "/"."""
    return address if len(address) < 2000 and _LOCAL.fullmatch(address) else "/"


def here(**changes: object) -> str:
    """Return this page's address with some query parameters changed. None removes one."""
    query = {**request.args.to_dict(), "done": None, **changes}
    text = urlencode({key: value for key, value in query.items() if value})
    return local(f"{request.path}?{text}" if text else request.path)


def see(address: str, done: str = "") -> Response:
    """Redirect (303) to a page of the console. `done` is the key of a notice to show there."""
    address = local(address)
    if done:
        address += f"{'&' if '?' in address else '?'}done={done}"
    return redirect(address, 303)
