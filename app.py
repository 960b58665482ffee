"""The WSGI entry point: `IPP_GATEWAY_CONFIG=gateway.toml gunicorn -w 4 --threads 8 app:app`."""

from gateway.web import create_app

app = create_app()
