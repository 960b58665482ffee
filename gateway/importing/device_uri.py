"""Rewrites a CUPS queue's lpd:// or socket:// URI so that the printer gets what CUPS sent it.

The same URI does not mean quite the same here: our defaults differ, we have options that CUPS
skips, and `manual_copies=true` is a data file for each copy, where CUPS sends one for all.
"""

import re
from urllib.parse import quote, unquote, unquote_to_bytes

from backends.tcp.cups_options import CUPS_OPTIONS, cups_value

_PARTS = re.compile(r"(?P<scheme>\w+)://(?:(?P<user>[^/@]*)@)?(?P<host>[^/?]*)(?P<resource>.*)")
_LPD_DEFAULTS = {"order": "control,data", "manual_copies": "true", "sanitize_title": "true"}
"""CUPS's defaults that are not ours. Its `reserve=any` is left out: it needs a privilege."""


def rewrite(uri: str, *, banner: bool) -> tuple[str, list[str]]:
    """Return the URI as the gateway should have it, and notes. Raises ValueError for a bad one.

    `banner` asks an LPD printer for its banner page.
    """
    if not (parts := _PARTS.fullmatch(uri)):
        raise ValueError("its URI names no host")
    scheme = parts["scheme"].lower()
    # CUPS decodes the resource before it looks for options, so "%3F" begins them too.
    path, *query = re.split(r"(?i)\?|%3F", parts["resource"], maxsplit=1)
    options, notes = _options(scheme, unquote("".join(query)))
    if options.pop("contimeout", None):
        notes.append("contimeout is dropped: jobs wait for the printer, up to max_job_age")
    address = parts["host"]
    if scheme == "lpd":
        user, _, password = (parts["user"] or "").partition(":")
        if password:
            notes.append("the password in its URI is dropped: LPD has none")
        address = f"{user}@" * bool(user) + address + _queue(path)
        options = _lpd_options(options | ({"banner": "true"} if banner else {}), notes)
    query_text = "&".join(f"{name}={value}" for name, value in options.items())
    return f"{scheme}://{address}{'?' * bool(options)}{query_text}", notes


def _options(scheme: str, query: str) -> tuple[dict[str, str], list[str]]:
    options, skipped = {}, []
    for pair in filter(None, re.split("[&+]", query)):
        name, _, text = pair.partition("=")
        name = name.lower()
        if name in CUPS_OPTIONS[scheme] and (value := cups_value(name, text)):
            options[name] = value
        else:
            skipped.append(name[:40])
    note = f"CUPS ignored these options of its URI, so they are dropped: {', '.join(skipped)}"
    return options, [note] if skipped else []


def _queue(path: str) -> str:
    """CUPS sends all after the first slash. We trim slashes at both ends, unless encoded."""
    queue = quote(unquote_to_bytes(path[1:]), safe="/@:,+$")
    return "/" + re.sub("^/|/$", "%2F", queue)


def _lpd_options(given: dict[str, str], notes: list[str]) -> dict[str, str]:
    options = given | {name: value for name, value in _LPD_DEFAULTS.items() if name not in given}
    if options.pop("mode", None) == "stream":
        options["order"] = "control,data"
    options["copies"] = "joined" if options.pop("manual_copies") == "true" else "lines"
    if options.get("reserve", "none") != "none":
        notes.append("its reserved source port needs CAP_NET_BIND_SERVICE for the gateway")
    return options
