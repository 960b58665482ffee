"""The server's exception."""


class ServerError(Exception):
    """The server cannot start or go on. The message says why, and what to do about it."""
