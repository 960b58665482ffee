"""`import`: another spooler's printers, as settings."""

import shlex
from pathlib import Path

import click

from gateway.cli.common_options import plain_errors
from gateway.cli.terminal import safe, warn, write
from gateway.importing import import_printers


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    help="The settings file to write.  [default: standard output]",
)
@click.option("--force", is_flag=True, help="Replace the output file if it exists.")
def import_(file: Path, output: Path | None, force: bool) -> None:
    """Turn a CUPS printers.conf or a printcap into settings.

    Whatever cannot be carried over is reported on standard error.

    \b
    ipp-gateway import /etc/cups/printers.conf -o gateway.toml
    """
    with plain_errors():
        imported = import_printers(file)
    # TOML is UTF-8, whatever the locale.
    data = imported.toml.encode()
    if output == Path("-"):
        output = None
    if output:
        _save(data, output, file, force)
    else:
        write(data)
    for note in imported.notes:
        warn(f"Note: {note}")
    if output:
        warn(f"Wrote {output}. Try it with: ipp-gateway check --config {shlex.quote(str(output))}")


def _save(data: bytes, output: Path, source: Path, force: bool) -> None:
    name = safe(str(output))
    try:
        if output.exists() and output.samefile(source):
            raise click.ClickException(f"{name} is the file being imported; write to another.")
        with output.open("wb" if force else "xb") as out:
            out.write(data)
    except FileExistsError:
        raise click.ClickException(f"{name} exists; --force replaces it.") from None
    except OSError as error:
        raise click.ClickException(f"{name} cannot be written: {error.strerror}") from None
