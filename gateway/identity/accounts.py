"""The rules for user names and passwords, and the hashes in which a password is stored."""

import hashlib
import unicodedata
from collections.abc import Iterable

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from msgspec import Struct

REALM = "ipp-gateway"
"""Part of every stored Digest hash, so it can never change."""

# libcups cuts Basic's "name:password" at 189 bytes.
MAX_NAME_BYTES = 64
MAX_PASSWORD_BYTES = 120
MIN_PASSWORD_LENGTH = 8

_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


class AccountError(ValueError):
    """A name, a group or a password breaks the rules."""


class Hashes(Struct, frozen=True):
    """The stored hashes of one password: Argon2, and one for each algorithm of HTTP Digest."""

    argon2: str
    md5: str
    """This and `sha256` are Digest's H(A1). Either is enough to log in, so both are secrets."""
    sha256: str

    def __repr__(self) -> str:
        return "Hashes(...)"


class Account(Struct, frozen=True):
    """A user who can log in, with their groups and their password's hashes."""

    name: str
    groups: frozenset[str]
    hashes: Hashes


NO_PASSWORD = Hashes(
    f"$argon2id$v=19$m={_hasher.memory_cost},t={_hasher.time_cost},p=1${'A' * 22}${'A' * 43}",
    "0" * 32,
    "0" * 64,
)
"""Checked in place of an unknown user's hashes, so that timing does not reveal who exists."""


def normalize(text: str) -> str:
    """Return the NFC form, in which names and passwords are compared.

    See RFC 7616 section 4 and RFC 7617 section 2.1.
    """
    return unicodedata.normalize("NFC", text)


def new_account(name: str, password: str, groups: Iterable[str] = ()) -> Account:
    name, password = checked_name(name), checked_password(password)
    a1 = f"{name}:{REALM}:{password}".encode()
    hashes = Hashes(
        _hasher.hash(password), hashlib.md5(a1).hexdigest(), hashlib.sha256(a1).hexdigest()
    )
    return Account(name, checked_groups(groups), hashes)


def checked_name(name: str) -> str:
    # Basic ends the name at a colon, and libcups does not escape it in Digest's quotes.
    return _checked_word("user name", name, forbidden=':"\\')


def checked_groups(groups: Iterable[str]) -> frozenset[str]:
    return frozenset(_checked_word("group name", group, forbidden=",") for group in groups)


def _checked_word(kind: str, text: str, forbidden: str) -> str:
    text = normalize(text)
    if not text or text != text.strip() or not text.isprintable():
        raise AccountError(f"a {kind} must be printable text, with no space at either end")
    if found := [character for character in forbidden if character in text]:
        raise AccountError(f"a {kind} cannot hold the character {found[0]}")
    if len(text.encode()) > MAX_NAME_BYTES:
        raise AccountError(f"a {kind} can have at most {MAX_NAME_BYTES} bytes")
    return text


def checked_password(password: str) -> str:
    password = normalize(password)
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in password):
        raise AccountError("a password must be one line of text, without control characters")
    if len(password) < MIN_PASSWORD_LENGTH:
        raise AccountError(f"a password needs at least {MIN_PASSWORD_LENGTH} characters")
    if len(password.encode()) > MAX_PASSWORD_BYTES:
        raise AccountError(
            f"a password can have at most {MAX_PASSWORD_BYTES} bytes; CUPS clients cut longer ones"
        )
    return password


def is_password(hashes: Hashes, password: bytes) -> bool:
    try:
        return _hasher.verify(hashes.argon2, password)
    except (VerificationError, InvalidHashError):
        return False
