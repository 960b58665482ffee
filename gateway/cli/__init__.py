"""The `ipp-gateway` command.

Each subcommand is a click command in a module of this package, and is imported only when it is
used. Commands about jobs and printers do not call the running gateway over HTTP. They open its
state folder (`local_session`) and call `gateway.service`, as IPP and the console do, so they also
work while it is stopped. `common_options` finds the settings, and `terminal` makes text from
clients and printers safe to show.
"""

import gc
import io
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module

import click

_SECTIONS = {
    "Setting up": {
        "demo": ("demo:demo", "Try the gateway with a built-in printer."),
        "serve": ("serve:serve", "Run the gateway in the foreground."),
        "reload": ("reload:reload", "Reread the printers' settings and the certificate."),
        "check": ("check:check", "Validate the settings and try each printer."),
        "import": ("importing:import_", "Turn a CUPS printers.conf or a printcap into settings."),
        "export": ("export:export", "Write the printers' discovery records."),
        "repair": ("repair:repair", "Save what can be read of a damaged database."),
        "migrate": ("migrate:migrate", "Copy the state folder into a PostgreSQL database."),
        "user": ("users:user", "Add, change, remove and list accounts."),
        "token": ("tokens:token", "Add, list and remove the tokens of programs."),
    },
    "Printers": {
        "printer": ("printer_setup:printer", "Add, change, remove, list and find printers."),
        "status": ("status:status", "Show how each printer is, and why."),
        "pause": ("control:pause", "Stop sending jobs to printers."),
        "resume": ("control:resume", "Send jobs to paused printers again."),
    },
    "Jobs": {
        "print": ("printing:print_", "Print a file or standard input."),
        "jobs": ("jobs:jobs", "List jobs, or show one job's timeline."),
        "cancel": ("control:cancel", "Cancel jobs, here or in the printer's own queue."),
        "hold": ("control:hold", "Keep waiting jobs from printing."),
        "release": ("control:release", "Let held jobs print."),
        "move": ("control:move", "Move waiting jobs to another printer."),
        "reprint": ("control:reprint", "Print finished jobs again."),
    },
}
"""Each command's "module:function" and summary, listed here so that --help imports no command."""
_PLACES = {name: place for rows in _SECTIONS.values() for name, (place, _) in rows.items()}


class _Commands(Mapping[str, click.Command]):
    """The subcommands by name. Each is imported when it is looked up."""

    def __getitem__(self, name: str) -> click.Command:
        module, _, attribute = _PLACES[name].partition(":")
        # Imports leave no garbage, and searching for it would add a quarter to their time.
        gc.disable()
        try:
            command: click.Command = getattr(import_module(f"{__name__}.{module}"), attribute)
        finally:
            gc.enable()
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_PLACES)

    def __len__(self) -> int:
        return len(_PLACES)


class _Group(click.Group):
    """A click group whose --help lists the commands in sections."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _PLACES))
        for title, rows in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, (_, text) in rows.items()])


@click.group(
    cls=_Group,
    commands=_Commands(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="ipp-gateway")
def main() -> None:
    """An IPP server in front of LPD, port 9100 and CUPS printers."""
    # Replace characters that the locale cannot encode, or one job title could abort a listing.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
