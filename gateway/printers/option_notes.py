"""The lines of a job's timeline about options that were not obeyed."""

from collections.abc import Iterable, Sequence

from backends.text import repair
from gateway.ipp import Attribute, IntRange, Localized, Resolution, Value

_MAX_OPTION = 120
_MAX_OPTIONS = 20
_SECRETS = ("pass", "pin", "auth", "secret", "code", "key", "token")


def words(found: Attribute, parts: Sequence[str] = ()) -> str:
    """Spell an attribute's value as `lp -o` does, or only those `parts` of it."""
    return ",".join(parts or map(_word, found.values))


def _word(value: Value) -> str:
    match data := value.data:
        case bool():
            return str(data).lower()
        case Localized():
            return data.text
        case IntRange():
            return f"{data.lower}-{data.upper}"
        case Resolution():
            unit = "dpi" if data == Resolution(data.cross_feed, data.feed) else "dpcm"
            return f"{data.cross_feed}x{data.feed}{unit}"
        case list():
            return "{" + " ".join(f"{member.name}={words(member)}" for member in data) + "}"
    return str(data) if isinstance(data, str | int) else ""


def ignored(options: Sequence[str], why: str) -> str:
    listed = ", ".join(repair(option, _MAX_OPTION) for option in options[:_MAX_OPTIONS])
    more = f" and {len(options) - _MAX_OPTIONS} more" if options[_MAX_OPTIONS:] else ""
    return f"Ignored {listed}{more}: {why}."


def overruled(loser: Attribute, winner: Attribute) -> str:
    instead = repair(f"{winner.name}={words(winner)}", _MAX_OPTION)
    return ignored([f"{loser.name}={words(loser)}"], f"the job also says {instead}")


def unknown(attributes: Iterable[Attribute]) -> list[str]:
    """Return a line about options that the gateway does not know, if there are any."""
    options = []
    for found in attributes:
        # Drivers have options for a user's PIN or account code, under names of their own.
        secret = any(word in found.name.lower() for word in _SECRETS)
        nested = any(isinstance(value.data, list) for value in found.values)
        options.append(found.name if secret or nested else f"{found.name}={words(found)}")
    return [ignored(options, "not known to the gateway")] if options else []
