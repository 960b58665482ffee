"""Takes out of an imported queue whatever the gateway would refuse to load, and notes it."""

import re
from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from backends import open_backend
from gateway.importing.model import Queue
from gateway.printers.loading import check_conversion
from gateway.printers.option_checks import check_defaults, check_paper
from gateway.settings.media import media_name
from gateway.settings.model import PrinterSettings

# Defaults that CUPS writes by itself. It is no loss if a printer cannot be told them.
_IDLE_DEFAULTS = {
    ("print-color-mode", "color"),
    ("sides", "one-sided"),
    ("media-col", "media-bottom-margin"),
}


def check_queues(queues: Sequence[Queue]) -> None:
    """Drop what would not load from each queue, and look up each pool's `members`."""
    for queue in queues:
        if "uri" in queue.keys:
            _check_printer(queue)
    by_name = {queue.name.lower(): queue for queue in reversed(queues)}
    pools = [queue for queue in queues if "members" in queue.keys]
    for pool in pools:
        pool.members = list(_printers_of(pool, by_name))
    for pool in pools:
        _check_pool(pool)


def _check_printer(queue: Queue) -> None:
    try:
        open_backend(queue.keys["uri"])
    except ValueError as error:
        queue.leave_out(str(error))
        return
    try:
        check_conversion(_settings(queue))
    except ValueError as error:
        del queue.keys["ppd"]
        queue.notes.append(f"its PPD is left out, so documents pass unchanged: {error}")
    defaults = queue.keys.get("defaults", {})
    if "ppd" not in queue.keys and (size := media_name(defaults.get("media", ""))):
        # Nothing can be asked of a raw printer, but clients can be told its paper.
        del defaults["media"]
        queue.keys["media"] = (size,)
        queue.notes.append("media holds its default size alone; add the others that it takes")
    _check_defaults(queue)


def _printers_of(pool: Queue, by_name: Mapping[str, Queue]) -> Iterator[Queue]:
    """Yield each member once. A pool within it stands for its own members."""
    seen, names = {pool.name.lower()}, list(pool.keys["members"])
    for name in names:
        if name.lower() in seen:
            continue
        seen.add(name.lower())
        member = by_name.get(name.lower())
        if not member or not member.keys:
            pool.notes.append(f"its member {name} is left out")
        elif "members" in member.keys:
            names += member.keys["members"]
        else:
            yield member


def _check_pool(pool: Queue) -> None:
    try:
        check_paper([_settings(member) for member in pool.members])
        why = "" if pool.members else "none of its members is carried over"
    except ValueError:
        why = "its members have no paper size in common"
    if not why:
        _check_defaults(pool)
    elif pool.fallback:
        pool.keys, pool.members = pool.fallback.keys, []
        pool.notes = [*pool.fallback.notes, f"it cannot be a pool: {why}"]
        _check_printer(pool)
    else:
        pool.leave_out(why)


def _check_defaults(queue: Queue) -> None:
    members = [_settings(member) for member in queue.members]
    kept: dict[str, str] = {}
    lost = []
    for name, value in queue.keys.pop("defaults", {}).items():
        try:
            check_defaults(queue.name, _settings(queue, kept | {name: value}), members)
            kept[name] = value
        except ValueError:
            if (name, value) not in _IDLE_DEFAULTS:
                secret = re.search("(?i)pass|pin|auth|code|secret|key|token", name)
                lost.append(name if secret else f"{name}={value}")
    queue.keys["defaults"] = kept
    if lost:
        queue.notes.append(
            f"these job defaults cannot be obeyed, and are left out: {', '.join(lost)}"
        )


def _settings(queue: Queue, defaults: Mapping[str, str] = {}) -> PrinterSettings:
    return replace(PrinterSettings(**queue.keys), defaults=dict(defaults))
