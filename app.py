"""The WSGI entry point: `IPP_GATEWAY_CONFIG=gateway.toml gunicorn -w 4 --threads 8 app:app`."""

import sys

from gateway.settings import SettingsError
from gateway.spool import StorageError
from gateway.web import create_app

_APP_LOAD_ERROR = 4
"""The exit status that makes gunicorn stop. On most others it restarts the worker for ever."""

try:
    app = create_app()
except (SettingsError, StorageError) as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(_APP_LOAD_ERROR)
