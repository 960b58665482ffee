"""What `check` says of a pool. Each of its members is also checked, as a printer of its own."""

from collections.abc import Iterator

from gateway.cli.offline_checks import Finding
from gateway.printers.option_checks import pool_faults
from gateway.settings.model import PrinterSettings, Settings


def about_pool(pool_name: str, settings: Settings) -> Iterator[Finding]:
    pool = settings.printers[pool_name]
    by_name = {name.lower(): printer for name, printer in settings.printers.items()}
    found = {name: by_name.get(name.lower()) for name in pool.members}
    members = {name: member for name, member in found.items() if member and not member.members}
    if gone := [name for name in found if name not in members]:
        words = f"These members are gone, or cannot be used: {', '.join(gone)}."
        yield Finding("warning" if members else "failed", words, "Mend them, or change members.")
    else:
        yield Finding("ok", f'A pool with strategy = "{pool.strategy}".')
    if closed := [name for name, member in members.items() if _is_stricter(member, pool, settings)]:
        yield Finding(
            "warning",
            f"Through the pool, its own access rules replace those of {', '.join(closed)}.",
            "Unless that is meant, give the pool the same auth and allow_ keys.",
        )
    if len({member.converts for member in members.values()}) > 1:
        yield Finding(
            "warning",
            "Only some of its members convert documents, and it takes only what all can print.",
            "Set language on each member.",
        )
    # An added pool's members may have been changed since the pool was set up.
    for words in pool_faults(pool_name, pool, list(found.values())):
        yield Finding("warning", words, "Change the pool, or its members.")


def _is_stricter(member: PrinterSettings, pool: PrinterSettings, settings: Settings) -> bool:
    """Whether the member may turn away someone whom the pool lets in."""

    def users(printer: PrinterSettings) -> set[str]:
        return {*printer.allow_users, *(f"@{group}" for group in printer.allow_groups)}

    def narrower(own: set[str], pools: set[str]) -> bool:
        return bool(own) and not (pools and pools <= own)

    def needs_login(printer: PrinterSettings) -> bool:
        return (printer.auth or settings.auth) != "none"

    return (
        (needs_login(member) and not needs_login(pool))
        or narrower(set(member.allow_networks), set(pool.allow_networks))
        or narrower(users(member), users(pool))
    )
