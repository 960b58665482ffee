"""The job options that CUPS's clients send beside IPP's own: those of PPD files and of `lp -o`.

`lp` sends them as typed, and leaves the server to translate them. Names and values are in small
letters here, since CUPS ignores their case.
"""

import re
from collections.abc import Callable

ON, OFF = ("true", "yes", "on"), ("false", "no", "off")
_GRAY = ("gray", "grey", "grayscale", "kgray", "mono", "monochrome", "black", "blackwhite")
_COLOR = ("color", "colour", "rgb", "rgbw", "adobergb", "devicergb", "cmy", "cmyk", "kcmy")

_FINISHINGS = {
    3: "none staple punch cover bind saddle-stitch edge-stitch",
    20: """staple-top-left staple-bottom-left staple-top-right staple-bottom-right
        edge-stitch-left edge-stitch-top edge-stitch-right edge-stitch-bottom
        staple-dual-left staple-dual-top staple-dual-right staple-dual-bottom""",
}
FINISHINGS = {
    number: word
    for first, words in _FINISHINGS.items()
    for number, word in enumerate(words.split(), first)
}
"""The keywords for the values of `finishings` (RFC 8011 section 5.2.6)."""

PAPER_SIZES = ("pagesize", "pageregion")
CHOICE_ALIASES: dict[str, tuple[str, dict[str, object]]] = {
    "colormodel": (
        "print-color-mode",
        dict.fromkeys(_GRAY, "monochrome") | dict.fromkeys(_COLOR, "color"),
    ),
    "cupsprintquality": ("print-quality", {"draft": 3, "normal": 4, "high": 5}),
    "duplex": (
        "sides",
        {
            **dict.fromkeys(("none", *OFF), "one-sided"),
            **dict.fromkeys(("duplexnotumble", *ON), "two-sided-long-edge"),
            "duplextumble": "two-sided-short-edge",
        },
    ),
    "finishing": ("finishings", {word.replace("-", ""): n for n, word in FINISHINGS.items()}),
    "fit-to-page": ("print-scaling", dict.fromkeys(ON, "fit")),
    "fitplot": ("print-scaling", dict.fromkeys(ON, "fit")),
    "inputslot": (
        "media-source",
        {
            **dict.fromkeys(("default", "autoselect"), "auto"),
            **dict.fromkeys(("multipurpose", "mp", "mptray", "bypass"), "by-pass-tray"),
            "cassette": "main",
            "lower": "bottom",
            "manualfeed": "manual",
            "roll": "main-roll",
            "upper": "top",
        },
    ),
    "landscape": ("orientation-requested", dict.fromkeys(ON, 4)),
    "manualfeed": ("media-source", dict.fromkeys(ON, "manual")),
    "mediatype": (
        "media-type",
        {
            "glossy": "photographic-glossy",
            "label": "labels",
            "letterhead": "stationery-letterhead",
            "matte": "photographic-matte",
            "plain": "stationery",
            "preprinted": "stationery-preprinted",
            "recycled": "stationery-recycled",
        },
    ),
    "outputbin": ("output-bin", {}),
    "portrait": ("orientation-requested", dict.fromkeys(ON, 3)),
    "resolution": ("printer-resolution", {}),
}
"""For each option, the IPP attribute that it stands for, and the values that IPP renames."""

TICKET_FIELDS: dict[tuple[str, str], tuple[str, object]] = {
    **{("collate", word): ("collate", False) for word in OFF},
    ("multiple-document-handling", "separate-documents-uncollated-copies"): ("collate", False),
    ("outputorder", "reverse"): ("reverse", True),
    ("page-set", "even"): ("page_set", "even"),
    ("page-set", "odd"): ("page_set", "odd"),
    **{("prettyprint", word): ("print_source", True) for word in ON},
}
"""For an option and its value, the field of Ticket that they set, and to what."""

SWITCHES = (
    "fit-to-page",
    "fitplot",
    "landscape",
    "manualfeed",
    "mirror",
    "portrait",
    "prettyprint",
)
_USUAL = {
    **dict.fromkeys(SWITCHES, OFF),
    "collate": ON,
    "columns": ("1",),
    "multiple-document-handling": ("separate-documents-collated-copies",),
    "number-up-layout": ("lrtb",),
    "outputorder": ("normal",),
    "page-border": ("none",),
    "page-set": ("all",),
}
"""The values that ask for what happens anyway."""
SWITCHED_OFF: dict[str, dict[str, object]] = {
    **{name: {"collate": True} for name in ("collate", "multiple-document-handling")},
    **{name: {"scaling": None} for name in ("fit-to-page", "fitplot")},
    "landscape": {"orientation": None},
    "outputorder": {"reverse": False},
    "page-set": {"page_set": None},
    "prettyprint": {"print_source": False},
}
"""The fields of Ticket that such a value resets, so that it overrules a printer's default."""


def _number(low: int, high: int, kind: type) -> Callable[[str], object]:
    def read(word: str) -> object:
        valid = re.fullmatch(r"[0-9]{1,4}(\.[0-9]{1,9})?", word) and low <= float(word) <= high
        return kind(float(word)) if valid else None

    return read


TEXT_OPTIONS: dict[str, Callable[[str], object]] = {
    "cpi": _number(1, 50, float),
    "lpi": _number(1, 30, float),
    **{f"page-{edge}": _number(0, 2000, int) for edge in ("left", "right", "top", "bottom")},
    "wrap": (dict.fromkeys(ON, True) | dict.fromkeys(OFF, False)).get,
}
"""For each field of TextOptions, what reads its value. That returns None for a bad one."""

NAMES = frozenset({*PAPER_SIZES, *CHOICE_ALIASES, *TEXT_OPTIONS, *_USUAL})
TAKES = {
    **{name: values[0] for name, values in _USUAL.items()},
    **dict.fromkeys(TEXT_OPTIONS, "0 to 2000 points"),
    **dict.fromkeys(("collate", "prettyprint", "wrap"), "true or false"),
    "cpi": "1 to 50",
    "lpi": "1 to 30",
    "multiple-document-handling": "separate-documents-collated-copies, or -uncollated-copies",
    "outputorder": "normal or reverse",
    "page-set": "all, odd or even",
}
"""The values that each option takes, for the message that refuses another."""


def is_usual(name: str, word: str) -> bool:
    """Whether the option asks for what happens anyway."""
    return word in _USUAL.get(name, ())


def rank(name: str) -> int:
    """The order in which options are read. Of two that disagree, the later one wins.

    As in CUPS, a PPD's option overrules IPP's: `lp` adds the printer's IPP defaults to every job.
    """
    if name in ("fit-to-page", "fitplot", "landscape", "portrait"):
        return 0
    return 2 if name.lower() in NAMES or name != name.lower() else 1


def as_choice(name: str, word: str) -> tuple[str, list[object]]:
    """Return the IPP attribute that an option stands for, and the values that `word` may mean."""
    attribute, renamed = CHOICE_ALIASES[name]
    if dots := re.fullmatch(r"([0-9]{1,5})(x\1)?dpi", word):
        return attribute, [int(dots[1])]
    return attribute, [word, *([renamed[word]] if word in renamed else [])]


def bare(value: object) -> str:
    """Spell a value so that a PPD's "Tray1" and IPP's "tray-1" are equal."""
    return re.sub("[-_ ]", "", str(value).lower())
