"""Options as `lp -o` spells them, checked by the same rules as those of an IPP request."""

from collections.abc import Mapping

from backends.text import repair
from gateway.convert.formats import RAW
from gateway.ipp import Status
from gateway.printers import Printer, cups_options
from gateway.printers.option_reader import MalformedError
from gateway.printers.option_words import as_attribute, refusal
from gateway.service.errors import IppError, bad_request
from gateway.service.intake import Order
from gateway.service.options import check_options

_MAX_NAME = 255
_SWITCHES = (*cups_options.SWITCHES, "collate", "raw", "wrap")


def as_switch(word: str) -> tuple[str, str] | None:
    """Read an option that has no value: "landscape" is landscape=true, "nowrap" is wrap=false."""
    name = word.lower().removeprefix("no")
    return (name, "true" if name == word.lower() else "false") if name in _SWITCHES else None


def take_raw(options: dict[str, str], document_format: str) -> str:
    """Remove the option `raw`, which stands for a format, and return the document's format."""
    for name in [name for name in options if name.lower() == "raw"]:
        word = options.pop(name).lower()
        if word in cups_options.ON:
            document_format = RAW
        elif word not in cups_options.OFF:
            raise bad_request("The option raw takes true or false.")
    return document_format


def make_order(
    printer: Printer, options: Mapping[str, str], title: str, document_name: str
) -> tuple[Order, str]:
    """Return the order for these options, and the document's name cleaned for storing.

    No option is ever ignored: an unknown or unsupported one raises IppError.
    """
    try:
        asked = [as_attribute(printer, name, text) for name, text in options.items()]
    except MalformedError as error:
        raise bad_request(str(error)) from None
    order, unsupported = check_options(printer, asked)
    if unsupported:
        refusals = (refusal(printer, found.name, options[found.name]) for found in unsupported)
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, "\n".join(refusals))
    return order._replace(title=repair(title, _MAX_NAME)), repair(document_name, _MAX_NAME)
