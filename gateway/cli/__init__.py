"""The `ipp-gateway` command."""

import click

from gateway.cli.demo import demo
from gateway.cli.serve import serve
from gateway.cli.users import user


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="ipp-gateway")
def main() -> None:
    """An IPP server in front of LPD, port 9100 and CUPS printers."""


for command in (serve, demo, user):
    main.add_command(command)
