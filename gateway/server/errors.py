"""How a failure of the server is told."""


class ServerError(Exception):
    """The server cannot start or go on. The message gives the cause and the cure."""
