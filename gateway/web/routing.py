"""A Flask application that is quick to build."""

from collections.abc import Callable

from flask import Flask
from werkzeug.routing import Rule


class _LazyRule(Rule):
    """A route that compiles its URL builders when they are first used.

    Werkzeug compiles two for each route as it is added: a third of the work of `create_app`.
    Only `url_for` and redirects use them.
    """

    def _compile_builder(self, append_unknown: bool = True) -> Callable[..., tuple[str, str]]:
        compile_now, builder = super()._compile_builder, None

        def build(*arguments: object, **values: object) -> tuple[str, str]:
            nonlocal builder
            builder = builder or compile_now(append_unknown)
            return builder(*arguments, **values)

        return build


class Application(Flask):
    """Flask with lazy routes."""

    url_rule_class = _LazyRule
