"""The form with a printer's settings: from keys to its fields, and back.

A form can name no file or program, and no secret is ever written into a page.
"""

import base64
import hashlib
from collections.abc import Mapping
from contextlib import suppress

from cryptography.fernet import Fernet, InvalidToken

from backends.uri_secrets import HIDDEN, file_option, without_secrets
from gateway.service.errors import bad_request
from gateway.settings.errors import shown
from gateway.setup.proposal import DRIVER
from gateway.web.console.visitor import visitor

KEEP_PPD = "ppd"
"""The value of the field `converter` that leaves a printer's PPD as it is."""
_DRIVER_PREFIX = "driver:"
_OWN_FIELDS = (
    "description",
    "location",
    "duplex",
    "color",
    "media",
    "trays",
    "resolution",
    "confirm",
)
_CONVERTER_KEYS = ("language", "ppd", DRIVER)


def fields_of(keys: Mapping[str, str]) -> dict[str, str]:
    """The form's fields. `more` has a line for each key without a field of its own."""
    others = [key for key in keys if key not in ("uri", *_OWN_FIELDS, *_CONVERTER_KEYS)]
    converter = KEEP_PPD if "ppd" in keys else keys.get("language", "raw")
    return {key: keys.get(key, "") for key in _OWN_FIELDS} | {
        "uri": keys.get("uri", ""),
        "converter": _DRIVER_PREFIX + keys[DRIVER] if DRIVER in keys else converter,
        "more": "\n".join(f"{key} = {keys[key]}" for key in others),
    }


def keys_of(fields: Mapping[str, str], before: Mapping[str, str] = {}) -> dict[str, str]:
    """The keys that differ from `before`. One that has been cleared has an empty value."""
    keys = {key: fields.get(key, "").strip() for key in _OWN_FIELDS}
    if keys["confirm"] == "none":
        keys["confirm"] = ""
    keys |= _more(fields.get("more", ""))
    keys["uri"] = uri_of(fields, before.get("uri", ""))
    if keys["uri"] != before.get("uri", ""):
        check_address(keys["uri"])
    converter = fields.get("converter", "raw")
    if converter == KEEP_PPD:
        keys |= {key: before.get(key, "") for key in _CONVERTER_KEYS}
    elif converter.startswith(_DRIVER_PREFIX):
        keys[DRIVER] = converter.removeprefix(_DRIVER_PREFIX)
    elif converter != "raw":
        keys["language"] = converter
    wanted = dict.fromkeys(before, "") | keys
    return {key: value for key, value in wanted.items() if value != before.get(key, "")}


def uri_of(fields: Mapping[str, str], stored: str = "") -> str:
    """The form's URI. If it is as it was shown, it gets its secrets back."""
    typed = fields.get("uri", "").strip()
    sealed = ""
    with suppress(InvalidToken, ValueError):
        sealed = _seal().decrypt(fields.get("sealed", "")).decode()
    return next((uri for uri in (sealed, stored) if uri and without_secrets(uri) == typed), typed)


def shown_uri(uri: str, stored: str = "") -> dict[str, str]:
    """The fields that carry a URI. Secrets that are not stored yet travel encrypted."""
    public = without_secrets(uri)
    sealed = "" if uri in (public, stored) else _seal().encrypt(uri.encode()).decode()
    return {"uri": public, "sealed": sealed}


def check_address(address: str) -> None:
    """Refuse a URI that names a file, or that still has the placeholder for a secret."""
    if option := file_option(address):
        raise _no_files(option)
    # A stored secret is never put into a changed URI. Otherwise whoever may edit a printer could
    # have its password sent to a host of their own.
    if HIDDEN in address:
        raise bad_request(
            f"The address has changed, so type its secret again in place of {HIDDEN}."
        )


def _more(text: str) -> dict[str, str]:
    keys = {}
    for line in filter(str.strip, text.splitlines()):
        key, equals, value = map(str.strip, line.partition("="))
        if not (key and equals):
            raise bad_request(f"More settings: expected KEY = VALUE, not {shown(line)}.")
        if key == "ppd":
            raise _no_files(key)
        if key in ("uri", *_OWN_FIELDS, *_CONVERTER_KEYS):
            raise bad_request(f"More settings: {key} has a field of its own.")
        keys[key] = value
    return keys


def _no_files(key: str) -> Exception:
    return bad_request(f"A form cannot name a file. Set {key} with `ipp-gateway printer set`.")


def _seal() -> Fernet:
    secret = visitor().gateway.spool.accounts.secret("printer forms")
    return Fernet(base64.urlsafe_b64encode(hashlib.sha256(secret).digest()))
