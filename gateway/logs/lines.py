"""How an event becomes one line of text or JSON."""

import json
import logging
import re
import time
from functools import lru_cache

from gateway.settings.model import Settings

_BARE = re.compile(r"[\w.@/:+-]+", re.ASCII)
_LINE_BREAKS = re.compile("[\x7f-\x9f\u2028\u2029]")
_JSON = json.JSONEncoder(ensure_ascii=False)
_REMEMBERED_LENGTH = 200


def _quote(value: object) -> str:
    """Encode a value as JSON, which keeps untrusted text inside its own field and on one line."""
    text = _JSON.encode(value)
    return _LINE_BREAKS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


@lru_cache(maxsize=256)
def _text(text: str) -> str:
    """Most lines repeat the names and the sentences of those before them."""
    return text if _BARE.fullmatch(text) else _quote(text)


def _word(value: object) -> object:
    if isinstance(value, str) and len(value) <= _REMEMBERED_LENGTH:
        return _text(value)
    return value if type(value) is int or _BARE.fullmatch(str(value)) else _quote(value)


@lru_cache(maxsize=1)
def _second(since_1970: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(since_1970))


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = f"{_second(int(record.created))}.{int(record.msecs):03d}Z"
        level = record.levelname.lower()
        given = getattr(record, "fields", {})
        fields = {name: value for name, value in given.items() if value is not None}
        fields["message"] = record.getMessage()
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        if self._as_json:
            return _quote({"time": moment, "level": level, **fields})
        pairs = [f"{name}={_word(value)}" for name, value in fields.items()]
        return f"{moment} {level} {' '.join(pairs)}"


def formatter(settings: Settings) -> logging.Formatter:
    return _Formatter(as_json=settings.log_format == "json")


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(settings))
    for name in ("gateway", "backends"):
        logger = logging.getLogger(name)
        logger.handlers = [handler]
        logger.setLevel(settings.log_level.upper())
        logger.propagate = False
