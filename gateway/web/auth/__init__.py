"""Finds out who is asking: by Digest, Basic over TLS, a token, or a trusted proxy's headers.

`Authenticator` turns a request into an `Identity`, or raises the HTTP reply that refuses it
(`challenges`). `digest` checks Digest responses, and `passwords` checks passwords from Basic and
the login form. These and tokens all pass through `throttle`, which slows down guessing. Accounts,
tokens, used nonces and failed logins are kept in the spool, so all workers agree.
"""

from gateway.web.auth.authenticator import Authenticator, is_private
from gateway.web.auth.challenges import upgrade_required

__all__ = ["Authenticator", "is_private", "upgrade_required"]
