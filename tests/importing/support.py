from gateway.importing import import_printers
from gateway.printers import load_settings

AS_CUPS = "order=control,data&sanitize_title=true&copies=joined"


def imported(path, folder):
    """The settings that the import loads as, and its notes."""
    result = import_printers(path)
    (folder / "gateway.toml").write_text(result.toml)
    return load_settings(folder / "gateway.toml", environ={}), "\n".join(result.notes)


def section(name, *lines, uri="socket://h"):
    return "\n".join([f"<Printer {name}>", f"DeviceURI {uri}", *lines, "</Printer>\n"])
