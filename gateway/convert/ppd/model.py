"""What a PPD file says about its printer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from backends.capabilities import Margins, SizeRange
from gateway.convert.formats import TEXT
from gateway.convert.ppd import filters, options, sizes, syntax
from gateway.convert.ppd.size_names import distance
from gateway.convert.ppd.sizes import Paper
from gateway.settings.files import file_stamp
from gateway.settings.media import media_size

_SAME_SIZE = 60
"""People and programs round sizes to points or millimetres. In hundredths of a millimetre."""


@dataclass(frozen=True, slots=True)
class Ppd:
    """What a PPD file says about its printer.

    Each mapping to text leads from an IPP value to the PPD's `Option=Choice`, with the default
    first. The text is empty for a value that needs no option.
    """

    content: bytes
    model: str
    margin: int
    """The widest margin of the default size. `paper` gives each edge of each size."""
    color: bool
    postscript: bool
    """Whether the printer takes PostScript as it is, with no driver."""
    filters: tuple[str, ...]
    """The driver's programs."""
    media: Mapping[str, str]
    sides: Mapping[str, str]
    trays: Mapping[str, str]
    media_types: Mapping[str, str]
    resolutions: Mapping[int, str]
    color_modes: Mapping[str, str]
    sides_with_duplexer: Mapping[str, str] = field(default_factory=dict)
    """What `sides` would be if the PPD's accessories included the duplexer."""
    qualities: Mapping[int, str] = field(default_factory=dict)
    output_bins: Mapping[str, str] = field(default_factory=dict)
    finishings: Mapping[int, str] = field(default_factory=dict)
    papers: Mapping[str, Paper] = field(default_factory=dict)
    custom_sizes: SizeRange | None = None
    custom_margins: Margins = Margins(0, 0, 0, 0)  # noqa: RUF009
    pages_per_minute: int = 0
    languages: tuple[str, ...] = ()
    """The formats, other than PostScript and PDF, that the printer itself takes."""
    raster_filter: str = ""
    """The driver's program, if it is the usual kind: one filter that reads CUPS's raster."""
    text_only: bool = False
    """Whether the driver reads nothing but plain text."""

    def paper(self, media: str) -> Paper | None:
        """Return the paper for a PWG name: one of that size, else a custom size, else None."""
        if media in self.papers:
            return self.papers[media]
        size = media_size(media)
        near = [each for each in self.papers.values() if distance(each.size, size) <= _SAME_SIZE]
        if near:
            return min(near, key=lambda each: (each.borderless, distance(each.size, size)))
        if self.custom_sizes and self.custom_sizes.holds(size):
            return Paper(f"Custom.{size[0] / 100}x{size[1] / 100}mm", size, self.custom_margins)
        return None


_loaded: dict[Path, tuple[str, Ppd]] = {}
"""Each PPD that this process has read, with its file's stamp at that time."""


def load(path: Path) -> Ppd:
    """Read a PPD file once. It may be gzipped. Raises ValueError if it cannot be used."""
    if path not in _loaded:
        refresh(path)
    return _loaded[path][1]


def refresh(path: Path) -> None:
    """Read the file again if it has changed. After a ValueError, `load` gives what it gave."""
    stamp = file_stamp(path)
    if path not in _loaded or _loaded[path][0] != stamp:
        _loaded[path] = (stamp, read(path))


def read(path: Path) -> Ppd:
    """As `load`, but nothing is remembered."""
    content = syntax.read(path)
    entries = syntax.Entries(content)
    if not (papers := sizes.papers(entries)):
        raise ValueError(f"{path} names no paper size (*PageSize and *PaperDimension)")
    reads = {each.reads for each in filters.filters(entries)}
    color = entries.value("ColorDevice").lower() == "true"
    speed, *_ = [*syntax.numbers(entries.value("Throughput")), 0]
    return Ppd(
        content=content,
        model=entries.text("NickName") or entries.text("ModelName"),
        margin=max(next(iter(papers.values())).margins),
        color=color,
        postscript=not reads,
        filters=filters.programs(entries),
        media={name: f"PageSize={paper.choice}" for name, paper in papers.items()},
        sides=options.sides(entries, with_duplexer=False),
        sides_with_duplexer=options.sides(entries, with_duplexer=True),
        trays=options.trays(entries),
        media_types=options.media_types(entries),
        resolutions=options.resolutions(entries),
        color_modes=options.color_modes(entries) if color else {},
        qualities=options.qualities(entries),
        output_bins=options.output_bins(entries),
        finishings=options.finishings(entries),
        papers=papers,
        custom_sizes=sizes.custom_range(entries),
        custom_margins=sizes.custom_margins(entries),
        pages_per_minute=int(max(0, min(speed, 9999))),
        languages=filters.languages(entries),
        raster_filter=filters.raster_filter(entries),
        text_only=reads == {TEXT},
    )
