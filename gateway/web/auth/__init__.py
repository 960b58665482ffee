"""Finds out who is asking: by Digest, by Basic over TLS, or from a trusted proxy's headers.

`Authenticator` turns a request into an `Identity`, or raises the HTTP reply that refuses it
(`challenges`). `digest` checks Digest responses, and `passwords` checks passwords from Basic and
the login form. Both kinds of login pass through `throttle`, which slows down guessing. Accounts,
used nonces and failed logins are kept in the spool, so all workers agree.
"""

from gateway.web.auth.authenticator import Authenticator
from gateway.web.auth.challenges import upgrade_required

__all__ = ["Authenticator", "upgrade_required"]
