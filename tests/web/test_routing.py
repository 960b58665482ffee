from flask import url_for
from werkzeug.routing import Rule


def test_no_url_builder_is_compiled_until_a_url_is_built(local, monkeypatch):
    compiled, compile_builder = [], Rule._compile_builder

    def spy(rule, append_unknown):
        compiled.append(rule.endpoint)
        return compile_builder(rule, append_unknown)

    monkeypatch.setattr(Rule, "_compile_builder", spy)
    app = local().app
    assert compiled == []
    with app.test_request_context():
        assert url_for("static", filename="a b", v=1) == "/static/a%20b?v=1"
        assert url_for("static", filename="c") == "/static/c"
    assert compiled == ["static"]
