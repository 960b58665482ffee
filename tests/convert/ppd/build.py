"""Builds PPD files that cupsd accepts."""

from itertools import count

from tests.convert.job import printer

A4 = ("595 842", "12 12 583 830")
ADDRESS_LABEL = ("79 252", "4 4 75 235")
DUPLEX = ("None", "DuplexNoTumble", "DuplexTumble")
CUSTOM = """
*HWMargins: 3 6 9 18
*CustomPageSize True: "pop pop pop <</PageSize [5 -2 roll]>> setpagedevice"
*ParamCustomPageSize Width: 1 points 72 612
*ParamCustomPageSize Height: 2 points 72 1008
*ParamCustomPageSize WidthOffset: 3 points 0 0
*ParamCustomPageSize HeightOffset: 4 points 0 0
*ParamCustomPageSize Orientation: 5 int 0 0
"""
_HEAD = """*PPD-Adobe: "4.3"
*FormatVersion: "4.3"
*FileVersion: "1"
*LanguageVersion: English
*LanguageEncoding: ISOLatin1
*PCFileName: "ACME.PPD"
*Manufacturer: "Acme"
*Product: "(Laser)"
*ModelName: "Acme Laser"
*ShortNickName: "Acme Laser"
*NickName: "Acme Laser, version 1"
*PSVersion: "(3010) 0"
*LanguageLevel: "2"
"""
_numbers = count()


def option(name, *choices, default=None, code=lambda choice: ""):
    lines = [f"*OpenUI *{name}/{name}: PickOne", f"*OrderDependency: 10 AnySetup *{name}"]
    lines += [f"*Default{name}: {default or choices[0]}"]
    lines += [f'*{name} {choice}/{choice}: "{code(choice)}"' for choice in choices]
    return "\n".join([*lines, f"*CloseUI: *{name}\n"])


def accessory(name, *choices, default=None):
    inside = option(name, *choices, default=default)
    return f"*OpenGroup: InstallableOptions/Fitted\n{inside}*CloseGroup: InstallableOptions\n"


def text(*parts, sizes=None, default=None):
    """`sizes` gives each choice of PageSize its PaperDimension and its ImageableArea."""
    sizes = sizes or {"A4": A4}

    def code(choice):
        return f"<</PageSize [{sizes[choice][0]}]>> setpagedevice"

    lines = [
        option(name, *sizes, default=default, code=code) for name in ("PageSize", "PageRegion")
    ]
    for column, name in enumerate(("PaperDimension", "ImageableArea")):
        lines += [f"*Default{name}: {default or next(iter(sizes))}\n"]
        lines += [f'*{name} {choice}: "{values[column]}"\n' for choice, values in sizes.items()]
    return "".join([_HEAD, *lines, *(part + "\n" for part in parts)])


def printer_with(folder, content, **settings):
    """A printer whose PPD holds this text or these bytes."""
    path = folder / f"{next(_numbers)}.ppd"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return printer("raw", ppd=path, **settings)
