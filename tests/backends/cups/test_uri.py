import sys
from urllib.parse import quote

import pytest

from backends import open_backend
from backends.cups.uri import parse
from backends.protocol import UriError


@pytest.mark.parametrize(
    ("uri", "address"),
    [
        ("cups:///lab", "cups:///lab"),
        ("CUPS://Print.example/printers/Lab/", "cups://print.example:631/Lab"),
        ("cups://[::1]:8631/classes/B%C3%BCro?timeout=5", "cups://[::1]:8631/B%C3%BCro"),
        ("cups://ann:hunter2@host/lab", "cups://host:631/lab"),
    ],
)
def test_the_address_is_the_uri_without_secrets(uri, address):
    target = parse(uri)
    assert target.address == address
    assert "hunter2" not in repr(target) + target.name


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("cups://ann:hunter2@host", "queue's name"),
        ("cups://ann:hunter2@host/a%20b", "no space"),
        ("cups://ann:hunter2@host:0/q", "port"),
        ("cups://ann:hunter2/x@host/q", "%2F"),
        ("cups://ann:12/hunter2@host/q", "queue's name"),
        ("cups://ann:12?hunter2@host/q", "an option is unknown"),
        ("cups://ann:x#hunter2@host/q", "%23"),
        ("cups://ann:[hunter2]@host/q?x", "cups://"),
        ("cups://host/q?password=hunter2", "password_file"),
        ("cups://hunter2@host/q", "go together"),
        ("cups://ann:hunter2@host/q?password_file=p", "not both"),
        ("cups://ann:" + "hunter2" * 30 + "@host/q", "189 bytes"),
        ("cups://ann@host/q?password_file=/no/such/file", "cannot be read"),
        ("cups://host/q?timeout=nan", "seconds"),
        ("cups://host/q?timeout=1&timeout=2", "twice"),
        ("cups://host/q?encryption=yes", "ifrequested, required, always"),
        ("cups://host/q?max_jobs=0", "from 1 to 999"),
        ("cups://host/q?fingerprint=AB:CD", "64 hexadecimal digits"),
        ("cups://host/q?fingerprint=0&ca_file=p", "not both"),
        ("cups://host/q?ca_file=/no/such/file", "cannot be read"),
        ("cups://host/q?ca_file=/dev/null", "not a file of certificates"),
        pytest.param(f"cups://host/q?ca_file={quote(__file__)}", "not a file of cert", id="text"),
        ("cups://host/q?ca_file=p&verify=false", "no use"),
        ("cups://host/q?verify&encryption=ifrequested", "encryption=always"),
        ("cups:///q?verify", "names a host"),
    ],
)
def test_a_bad_uri_is_explained_without_its_password(uri, words):
    with pytest.raises(UriError) as caught:
        parse(uri)
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_password_file_is_read_as_saved_or_its_encoding_is_named(tmp_path, encoding):
    (path := tmp_path / "password").write_bytes("pä ss\r\n".encode(encoding))
    uri = f"cups://ann@host/q?password_file={quote(str(path))}"
    if encoding == "cp1252":
        with pytest.raises(UriError, match="UTF-8"):
            parse(uri)
    else:
        assert parse(uri).password == "pä ss"


def test_without_pycups_the_error_has_the_command_that_installs_it(monkeypatch, tmp_path):
    (tmp_path / "cups").mkdir()
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    with pytest.raises(UriError, match=r"python3-dev libcups2-dev && .* -m pip install pycups$"):
        open_backend("cups://127.0.0.1:1/q")
