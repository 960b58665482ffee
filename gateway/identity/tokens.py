"""Bearer tokens, with which a program logs in as a user.

A token's text is "ippg_ID_SECRET". The id finds its record and may be shown. Only a hash of the
text is stored. The secret has 256 random bits, so a fast hash is enough.
"""

import hashlib
import hmac
import re
import secrets
import time

from msgspec import Struct

from gateway.identity.accounts import AccountError, normalize

PREFIX = "ippg_"
"""Tells our tokens from those that are meant for something else, such as a proxy in front."""
MAX_LABEL_LENGTH = 100
_ID = re.compile(f"{PREFIX}([0-9a-f]{{12}})_")


class Token(Struct, frozen=True):
    """What is stored of a token."""

    id: str
    user: str
    label: str
    """What it is for, in the administrator's words."""
    created_at: float
    sha256: str

    def matches(self, text: str) -> bool:
        return hmac.compare_digest(self.sha256, _hash(text))


def new_token(user: str, label: str = "") -> tuple[Token, str]:
    """Return a new token's record, and its text, which cannot be recovered from the record."""
    if not label.isprintable() or len(label) > MAX_LABEL_LENGTH:
        raise AccountError(f"a label must be printable, with at most {MAX_LABEL_LENGTH} characters")
    token_id = secrets.token_hex(6)
    text = f"{PREFIX}{token_id}_{secrets.token_hex(32)}"
    return Token(token_id, normalize(user), label, time.time(), _hash(text)), text


def id_of(text: str) -> str:
    """Return the id in a token's text, or "" if it has none."""
    return match[1] if (match := _ID.match(text)) else ""


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
