"""One value, as a person wrote it, turned into the type that the model asks for.

Each function raises ValueError with the cause; the caller knows the source and the key.
"""

import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from msgspec import inspect as types

from gateway.settings.errors import shown, suggestion


def _spellings(units: Mapping[str, int | Fraction]) -> dict[str, int | Fraction]:
    return {name: factor for names, factor in units.items() for name in names.split()}


_UNITS = {
    # A bare K, M, G or T is binary, as it is to nginx and CUPS.
    "bytes": _spellings(
        {"b byte bytes": 1}
        | {f"{letter} {letter}ib": 1024**power for power, letter in enumerate("kmgt", 1)}
        | {f"{letter}b": 1000**power for power, letter in enumerate("kmgt", 1)}
    ),
    "seconds": _spellings(
        {
            "ms": Fraction(1, 1000),
            "s sec second seconds": 1,
            "m min minute minutes": 60,
            "h hour hours": 3600,
            "d day days": 86400,
            "w week weeks": 7 * 86400,
        }
    ),
    "dpi": _spellings({"dpi": 1}),
    "mm": _spellings({"mm": 1, "cm": 10, "in": Fraction(254, 10)}),
}
_WANTED = {
    "bytes": 'a size such as "2GiB", "500 MB" or a number of bytes',
    "seconds": 'a duration such as "90s", "5m", "12h", "7d" or a number of seconds',
    "dpi": 'a resolution such as 600 or "600dpi"',
    "mm": 'a length such as "1.5mm", "0.1in" or a number of millimetres',
}
# What SQLite, the system's timers and an IPP integer can hold.
_LARGEST = {"bytes": 2**62, "seconds": 36500 * 86400}
_LARGEST_COUNT = 2**31 - 1
_TERM = re.compile(r"(-?[0-9][0-9_]*(?:\.[0-9]+)?)\s*([a-z]*)\s*")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def convert(value: object, kind: types.Type, folder: Path, unit: str = "") -> object:
    """Convert `value` to the type `kind`. A relative path starts from `folder`."""
    match kind:
        case types.Metadata():
            return convert(value, kind.type, folder, (kind.extra or {}).get("unit", unit))
        case types.UnionType():
            (inner,) = (each for each in kind.types if not isinstance(each, types.NoneType))
            return convert(value, inner, folder, unit)
        case types.VarTupleType():
            return tuple(convert(item, kind.item_type, folder, unit) for item in _items(value))
        case types.DictType():
            return _options(value)
        case types.IntType() | types.FloatType():
            return _number(value, kind, unit)
        case types.BoolType():
            return _truth(value)
        case types.LiteralType():
            return _choice(value, [str(choice) for choice in kind.values])
        case types.StrType():
            return _text(value)
        case types.CustomType() if kind.cls is Path:
            return absolute_path(_text(value), folder)
    raise TypeError(f"no setting can be of type {kind}")


def absolute_path(text: str, folder: Path) -> Path:
    if not text:
        raise ValueError("the path is empty")
    try:
        return folder / Path(text).expanduser()
    except RuntimeError:
        raise ValueError(f"the home folder in {shown(text)} is not known") from None


def _items(value: object) -> list[object]:
    if isinstance(value, str):
        # Split only at commas, since a user's or a group's name may hold spaces.
        return [item for item in value.split(",") if item.strip()]
    return value if isinstance(value, list) else [value]


def _options(table: object) -> dict[str, str]:
    """Job options, each as `lp -o` would spell it."""
    if not isinstance(table, dict):
        raise ValueError('write each option as defaults.OPTION, as in defaults.sides = "one-sided"')

    def word(value: object) -> str:
        return str(value).lower() if isinstance(value, bool | float) else _text(value)

    return {
        _text(name): ",".join(map(word, value if isinstance(value, list) else [value]))
        for name, value in table.items()
    }


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f'expected text in "quotes", not {shown(value)}')
    text = str(value).strip()
    if bad := re.search("[\0-\x08\x0a-\x1f\x7f-\x9f]", text):
        raise ValueError(f"holds a line break or other control character (U+{ord(bad[0]):04X})")
    if re.search("[\ud800-\udfff]", text):
        raise ValueError("is not UTF-8")
    return text


def _truth(value: object) -> bool:
    truth = _TRUTH.get(str(value).strip().lower())
    if truth is None:
        raise ValueError(f"expected true or false, not {shown(value)}")
    return truth


def _choice(value: object, choices: list[str]) -> str:
    word = str(value).strip().lower()
    if word in _TRUTH and "on" in choices:
        word = "on" if _TRUTH[word] else "off"
    if word not in choices:
        listed = ", ".join(choices)
        raise ValueError(f"{shown(value)} is not one of {listed}{suggestion(word, choices)}")
    return word


def _number(value: object, kind: types.IntType | types.FloatType, unit: str) -> int | float:
    whole = isinstance(kind, types.IntType)
    number = _amount(value, unit)
    if number is None or (whole and unit != "bytes" and number.denominator != 1):
        wanted = _WANTED.get(unit, "a whole number" if whole else "a number")
        raise ValueError(f"expected {wanted}, not {shown(value)}")
    largest = _LARGEST.get(unit, _LARGEST_COUNT) if kind.le is None else kind.le
    if kind.gt is not None and number <= kind.gt:
        raise ValueError(f"must be more than {kind.gt}, not {shown(value)}")
    if kind.ge is not None and number < kind.ge:
        raise ValueError(f"must be at least {kind.ge}, not {shown(value)}")
    if number > largest:
        raise ValueError(f"must be at most {f'{largest} {unit}'.strip()}, not {shown(value)}")
    return int(number) if whole else float(number)


def _amount(value: object, unit: str) -> Fraction | None:
    text = (f"{value:f}" if isinstance(value, float) else str(value)).strip().lower()
    if len(text) > 60 or _TERM.sub("", text):
        return None
    terms = [(Fraction(n.replace("_", "")), name) for n, name in _TERM.findall(text)]
    if len(terms) == 1 and not terms[0][1]:
        # Refuse a dot, except in a measure: "100.000" could be a hundred or a hundred thousand.
        return None if unit not in ("seconds", "mm") and "." in text else terms[0][0]
    factors = _UNITS.get(unit, {})
    if not terms or any(name not in factors for _, name in terms):
        return None
    if len(terms) > 1 and (unit != "seconds" or "-" in text):
        return None
    return sum((number * factors[name] for number, name in terms), Fraction())
