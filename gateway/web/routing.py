"""A Flask application that starts faster."""

from collections.abc import Callable
from functools import cache
from typing import Any

from flask import Flask
from werkzeug.routing import Rule


class _LazyRule(Rule):
    """A route that compiles its URL builder when `url_for` first needs it.

    Werkzeug compiles two for every route at once, which is half of the time that building the
    application takes. If it renames this method, it simply does so again.
    """

    def _compile_builder(self, append_unknown: bool = True) -> Callable[..., tuple[str, str]]:
        compile_builder = super()._compile_builder
        builder = cache(lambda: compile_builder(append_unknown))

        def build(rule: Rule, /, *arguments: Any, **values: Any) -> tuple[str, str]:
            return builder()(rule, *arguments, **values)

        return build


def new_application(name: str) -> Flask:
    app = Flask(name)
    app.url_rule_class = _LazyRule
    return app
