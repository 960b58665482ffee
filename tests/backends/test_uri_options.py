"""Every kind of printer reads the options of its URI alike."""

import pytest

from backends.cups import uri as cups
from backends.lpd import uri as lpd
from backends.protocol import UriError
from backends.socket import SocketBackend


@pytest.fixture(params=["lpd", "socket", "cups"])
def timeouts(request):
    """Gives the options timeout and contimeout of a URI with this query."""

    def read(query):
        if request.param == "cups":
            target = cups.parse(f"cups://host/q?{query}")
            return target.timeout, target.contimeout
        if request.param == "lpd":
            endpoint = lpd.parse(f"lpd://host/q?{query}").endpoint
        else:
            endpoint = SocketBackend(f"socket://host?{query}")._endpoint
        return endpoint.answer_timeout, endpoint.connect_timeout

    return read


@pytest.mark.parametrize(
    "query",
    [
        "timeout=7&contimeout=3",
        "timeout=7+contimeout=3",
        "TimeOut=7&CONTIMEOUT=3",
        "TimeOut=7+CONTIMEOUT=3",
        "&timeout=%37&&contimeout=3+",
    ],
)
def test_names_are_in_any_case_and_a_plus_separates_like_an_ampersand(timeouts, query):
    assert timeouts(query) == (7, 3)


@pytest.mark.parametrize("query", ["timeout=1+contimeuot=2", "timeout=1+contimeuot"])
def test_a_misspelled_name_gets_the_same_words(timeouts, query):
    with pytest.raises(UriError, match="did you mean contimeout"):
        timeouts(query)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("timeout=1+TIMEOUT=2", "timeout is given twice"),
        ("timeout=0", "seconds above 0"),
        ("timeout=inf", "seconds above 0"),
    ],
)
def test_what_cups_backends_forgive_is_advice_there_and_an_error_elsewhere(query, words):
    with pytest.raises(UriError, match=words):
        cups.parse(f"cups://host/q?{query}")
    assert words in lpd.parse(f"lpd://host/q?{query}").advice[0]
    assert words in SocketBackend(f"socket://host?{query}").advice[0]


def test_a_keyword_is_in_any_case():
    assert cups.parse("cups://host/q?encryption=Required").encryption == "required"
    assert lpd.parse("lpd://host/q?order=Control,Data").control_first


def test_a_flag_without_a_value_may_follow_a_plus():
    target = lpd.parse("lpd://host/q?timeout=7+Banner+snmp=OFF")
    assert (target.endpoint.answer_timeout, target.banner, target.snmp) == (7, True, None)


@pytest.mark.parametrize("name", ["a+b", "c++", "a+timeout"])
@pytest.mark.parametrize(("more", "timeout"), [("", 30), ("&timeout=7e+0", 7)])
def test_a_plus_stays_in_a_files_path(tmp_path, name, more, timeout):
    (tmp_path / name).write_text("hunter2\n")
    target = cups.parse(f"cups://ann@host/q?password_file={tmp_path}/{name}{more}")
    assert (target.password, target.timeout) == ("hunter2", timeout)


@pytest.mark.parametrize(
    "query", ["password=hunter2", "timeout=hunter2", "hunter2@host/q", "hunter2&x@host/q"]
)
def test_no_message_quotes_what_may_be_a_password(query):
    """The last two are what is left of user:12?hunter2@host, a password with a "?" in it."""
    for read in (cups.parse, lpd.parse, SocketBackend):
        try:
            (message,) = read(f"scheme://host?{query}").advice
        except UriError as error:
            message = str(error)
        assert "hunter2" not in message
