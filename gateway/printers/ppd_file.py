"""Writes a PPD (Adobe's specification 4.3) for clients that read no IPP attributes.

It describes the gateway's printer, not the device: it names no driver, and passes documents on.
"""

import re
from collections.abc import Iterator

from backends.capabilities import Capabilities
from gateway.convert.formats import AUTO, PDF
from gateway.printers.cups_options import FINISHINGS
from gateway.printers.offer import Offer
from gateway.printers.ppd_choices import PpdChoice, PpdOption, ppd_options
from gateway.settings.media import media_size

_MEDIA_TYPE = re.compile(r"[a-z]{1,15}/[-+.a-z0-9]{1,80}")
_MAKERS = {"hewlett-packard": "HP", "hewlett": "HP", "okidata": "Oki"}
"""cupstestppd refuses the longer names."""
_DUPLEX_CODE = {
    "None": "<</Duplex false>>setpagedevice",
    "DuplexNoTumble": "<</Duplex true/Tumble false>>setpagedevice",
    "DuplexTumble": "<</Duplex true/Tumble true>>setpagedevice",
}


def ppd_file(printer: Offer) -> str:
    can = printer.capabilities
    lines = [*_head(can), *_filters(can)]
    for option in ppd_options(printer):
        lines += _option(option)
        if option.keyword == "PageSize":
            lines += _option(option._replace(keyword="PageRegion"))
            lines += _papers(can, option.choices)
        elif option.keyword == "Finishing":
            lines += _ipp_finishings(option.choices)
    return "\n".join([*lines, *_custom_size(can), "*DefaultFont: Courier", ""])


def _plain(text: str, length: int) -> str:
    """Keep only what every part of a PPD may hold, so that no text can end its line or string."""
    return " ".join(re.sub(r"[^-+./ A-Za-z0-9]", " ", text).split())[:length].strip()


def _points(*lengths: int) -> str:
    """Spell lengths, given in hundredths of a millimetre, in points."""
    return " ".join(f"{round(length * 72 / 2540, 2):g}" for length in lengths)


def _head(can: Capabilities) -> Iterator[str]:
    model = _plain(can.make_and_model, 127) or "Generic Printer"
    maker, color = model.split()[0], "color" in can.color_modes
    yield '*PPD-Adobe: "4.3"'
    yield '*FormatVersion: "4.3"'
    yield '*FileVersion: "1.0"'
    yield "*LanguageVersion: English"
    yield "*LanguageEncoding: ISOLatin1"
    yield '*PCFileName: "IPPGW.PPD"'
    yield f'*Manufacturer: "{_MAKERS.get(maker.lower(), maker)}"'
    yield f'*Product: "({model})"'
    yield f'*ModelName: "{model}"'
    yield f'*ShortNickName: "{_plain(model, 31)}"'
    yield f'*NickName: "{model}"'
    yield '*PSVersion: "(3010.000) 0"'
    yield '*LanguageLevel: "2"'
    yield "*FileSystem: False"
    yield f"*ColorDevice: {color}"
    yield f"*DefaultColorSpace: {'RGB' if color else 'Gray'}"
    yield f"*cupsMaxCopies: {can.max_copies}"
    yield "*cupsSNMPSupplies: False"
    if can.pages_per_minute:
        yield f'*Throughput: "{can.pages_per_minute}"'


def _filters(can: Capabilities) -> Iterator[str]:
    """Tell a CUPS queue that has this PPD what to send: PDF, or else each document as it is."""
    if PDF in can.formats:
        yield f'*cupsFilter2: "application/vnd.cups-pdf {PDF} 10 -"'
    elif kinds := [kind for kind in can.formats if kind != AUTO and _MEDIA_TYPE.fullmatch(kind)]:
        yield from (f'*cupsFilter2: "{kind} {kind} 0 -"' for kind in kinds)
    else:
        yield '*cupsFilter: "*/* 0 -"'


def _option(option: PpdOption) -> Iterator[str]:
    name = option.keyword
    yield f"*OpenUI *{name}/{option.text}: PickOne"
    yield f"*OrderDependency: 10 AnySetup *{name}"
    yield f"*Default{name}: {option.choices[0].keyword}"
    for choice in option.choices:
        yield f'*{name} {choice.keyword}/{_plain(choice.text, 80)}: "{_code(name, choice)}"'
    yield f"*CloseUI: *{name}"


def _code(option: str, choice: PpdChoice) -> str:
    """The PostScript for a choice. That for a tray differs by device, so the gateway adds it."""
    if option in ("PageSize", "PageRegion"):
        return f"<</PageSize[{_points(*media_size(choice.value))}]>>setpagedevice"
    return _DUPLEX_CODE.get(choice.keyword, "") if option == "Duplex" else ""


def _papers(can: Capabilities, choices: list[PpdChoice]) -> Iterator[str]:
    yield f"*DefaultImageableArea: {choices[0].keyword}"
    yield f"*DefaultPaperDimension: {choices[0].keyword}"
    for keyword, _, media in choices:
        (width, height), (left, bottom, right, top) = media_size(media), can.margins(media)
        yield f'*ImageableArea {keyword}: "{_points(left, bottom, width - right, height - top)}"'
        yield f'*PaperDimension {keyword}: "{_points(width, height)}"'


def _ipp_finishings(choices: list[PpdChoice]) -> Iterator[str]:
    """Tell CUPS's IPP backend which value of `finishings` each choice is."""
    for keyword, _, number in choices:
        word = FINISHINGS.get(number, number)
        yield f'*cupsIPPFinishings {number}/{word}: "*Finishing {keyword}"'


def _custom_size(can: Capabilities) -> Iterator[str]:
    if not can.custom_sizes:
        return
    (narrowest, shortest), (widest, longest) = can.custom_sizes
    yield f"*HWMargins: {_points(*can.margins(''))}"
    yield f'*MaxMediaWidth: "{_points(widest)}"'
    yield f'*MaxMediaHeight: "{_points(longest)}"'
    yield '*CustomPageSize True: "pop pop pop <</PageSize[5 -2 roll]>>setpagedevice"'
    yield f"*ParamCustomPageSize Width: 1 points {_points(narrowest, widest)}"
    yield f"*ParamCustomPageSize Height: 2 points {_points(shortest, longest)}"
    yield "*ParamCustomPageSize WidthOffset: 3 points 0 0"
    yield "*ParamCustomPageSize HeightOffset: 4 points 0 0"
    yield "*ParamCustomPageSize Orientation: 5 int 0 0"
