"""The keys of the settings: reading one's value, and the advice for one that is unknown."""

from collections.abc import Mapping
from pathlib import Path

from msgspec import inspect as types
from msgspec import structs

from gateway.settings.errors import SettingsError, blame, shown, suggestion
from gateway.settings.model import PrinterSettings, Settings
from gateway.settings.validators import FORMS, WITHOUT_SPACES, listen_address
from gateway.settings.values import convert


def _fields(model: type) -> dict[str, types.Type]:
    info = types.type_info(model)
    assert isinstance(info, types.StructType)
    return {field.name: field.type for field in info.fields}


TOP_KEYS, PRINTER_KEYS = _fields(Settings), _fields(PrinterSettings)
_SYNONYMS = {
    **dict.fromkeys(("address", "host", "ip", "device", "device_uri"), "uri"),
    **dict.fromkeys(("paper", "size", "paper_size", "page_size", "label_size"), "media"),
    "dpi": "resolution",
}
"""Words that people try for a printer's key, and that are spelt nothing like it."""


def with_keys(
    name: str, base: PrinterSettings | None, keys: Mapping[str, object]
) -> PrinterSettings:
    """Return `base` changed by keys as a person typed them. An empty value resets its key.

    Raises SettingsError. A relative path starts from the working directory.
    """
    values = structs.asdict(base) if base else {}
    for key, value in keys.items():
        if key.startswith("defaults."):
            options = {**values.get("defaults", {}), key.removeprefix("defaults."): value}
            key, value = "defaults", {each: word for each, word in options.items() if word != ""}
        if key not in PRINTER_KEYS:
            raise SettingsError(unknown_printer_key(name, key, value))
        if value == "":
            values.pop(key, None)
        else:
            with blame(key):
                values[key] = read_value(key, value, PRINTER_KEYS[key], Path())
    if not is_complete(values):
        raise SettingsError("uri is missing")
    return PrinterSettings(**values)


def is_complete(keys: Mapping[str, object]) -> bool:
    """Whether a printer has a URI, or is a pool."""
    return bool(keys.get("members") or keys.get("uri"))


def read_value(key: str, value: object, kind: types.Type, folder: Path) -> object:
    if key in WITHOUT_SPACES and isinstance(value, str):
        value = ",".join(value.split())
    folder = folder.absolute()
    value = convert(value, kind, folder, "dpi" if key == "resolution" else "")
    if key == "listen":
        return listen_address(str(value), folder)
    form = FORMS.get(key, lambda item: item)
    if isinstance(value, tuple):
        return tuple(dict.fromkeys(map(form, value)))
    return form(value) if isinstance(value, str) else value


def unknown_top_key(key: str, value: object) -> str:
    if key in PRINTER_KEYS:
        return f"{key} is a printer's key; put it below a [printers.NAME] line"
    if isinstance(value, dict) and "uri" in value:
        return f"unknown table {shown(key)}; a printer's table is written [printers.NAME]"
    return f"unknown key {shown(key)}{suggestion(key, TOP_KEYS)}"


def unknown_printer_key(name: str, key: str, value: object) -> str:
    if key in TOP_KEYS:
        return f"{key} is a top-level key; move it above the first [printers.NAME] line"
    if isinstance(value, dict):
        return f'unknown table {shown(key)}; a name with a dot is quoted: [printers."{name}.x"]'
    if hint := suggestion(_SYNONYMS.get(key.lower(), key), PRINTER_KEYS):
        return f"unknown key {shown(key)}{hint}"
    hint = suggestion(key, TOP_KEYS)
    return f"unknown key {shown(key)}{hint and hint + ' That is a top-level key.'}"
