"""Proving who is asking: by Digest, by Basic over TLS, or on the word of a listed proxy."""

from gateway.web.auth.authenticator import Authenticator
from gateway.web.auth.challenges import upgrade_required

__all__ = ["Authenticator", "upgrade_required"]
