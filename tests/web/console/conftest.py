import pytest
from flask import Flask
from jinja2 import FileSystemBytecodeCache

from tests.cli.conftest import patient

__all__ = ["patient"]


@pytest.fixture(autouse=True)
def compiled_once(monkeypatch, tmp_path_factory):
    """Each test has an application of its own, and would spend most of its time on templates."""
    (folder := tmp_path_factory.getbasetemp() / "templates").mkdir(exist_ok=True)
    monkeypatch.setattr(Flask, "jinja_options", {"bytecode_cache": FileSystemBytecodeCache(folder)})
