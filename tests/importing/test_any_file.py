"""What holds for both kinds of file."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.importing import import_printers
from gateway.settings import SettingsError
from tests.importing.support import section
from tests.importing.test_printcap import BSD, LPRNG


@pytest.mark.parametrize("text", [BSD, LPRNG, section("a", "Info Café")], ids=["bsd", "ng", "cups"])
def test_a_file_saved_on_windows_imports_like_a_clean_one(run, text):
    assert run(text.replace("\n", " \r\n"), "utf-16") == run(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing\n", "holds no printer"),
        ("NextPrinterId 1\n", "holds no printer"),
        ("words\n", "neither a printers.conf nor a printcap"),
        ('[printers.a]\nuri = "lpd://h/q"', "line 1 starts neither"),
        ("Dear reader: hello\n", "neither a printers.conf nor a printcap"),
        ("<Printer a>\nDeviceURI lpd://h/q", "cut short"),
    ],
)
def test_a_file_that_gives_no_settings_is_refused_with_the_cause(run, text, cause):
    with pytest.raises(SettingsError, match=cause):
        run(text)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\n"), max_size=30))
def test_no_text_adds_a_key_to_the_settings(tmp_path, text):
    (tmp_path / "old").write_text(section("a", f"Info {text}", f"AllowUser {text}"))
    document = tomllib.loads(import_printers(tmp_path / "old").toml)
    assert document.keys() == {"printers"}
    assert document["printers"]["a"].keys() <= {"uri", "description"}
