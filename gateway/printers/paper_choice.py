"""Finds the printer's paper for the size that a job asks for."""

from backends.capabilities import Capabilities
from gateway.convert.ppd.size_names import distance
from gateway.settings.media import media_name, media_size

TOLERANCE = 176
"""Five points, in hundredths of a millimetre: clients round sizes, as CUPS allows them to."""


def by_name(can: Capabilities, word: str, names: list[str]) -> str | None:
    """`names` holds the PWG names that the job's `word` may stand for, the likeliest first."""
    # With none, "a7" is still found in a printer's iso_a7_74x105mm.
    names = names or [name for name in can.media if name.split("_")[1:2] == [word]]
    if listed := [name for name in names if name in can.media]:
        return listed[0]
    return by_size(can, media_size(names[0]), names[0]) if names else None


def by_size(
    can: Capabilities, wanted: tuple[int, int], name: str | None = None, *, borderless: bool = False
) -> str | None:
    """Return a listed size that is near enough, or else a custom one, called `name` if given."""

    def error(media: str) -> int:
        return distance(media_size(media), wanted)

    # A driver may list one size twice, with and without margins.
    if near := [media for media in can.media if error(media) <= TOLERANCE]:
        return min(near, key=lambda media: (any(can.margins(media)) == borderless, error(media)))
    if not (can.custom_sizes and can.custom_sizes.holds(wanted)):
        return None
    return name or media_name(f"{wanted[0] / 100:g}x{wanted[1] / 100:g}mm")
