import codecs
import re
import tomllib
from pathlib import Path

import msgspec
import pytest

from gateway.printers import load_settings
from gateway.settings import PrinterSettings, Settings, SettingsError

OFFICE = '[printers.office]\nuri = "lpd://printer.example/raw"\n'


@pytest.fixture
def load(tmp_path):
    def load(top="", printer="", *, data=None, words=(), flags=None, **variables):
        path = tmp_path / "gateway.toml"
        path.write_bytes(f"{top}\n{OFFICE}{printer}\n".encode() if data is None else data)
        environ = {f"IPP_GATEWAY_{key}": value for key, value in variables.items()}
        return load_settings(path, words, flags or {}, environ)

    return load


def refusal(load, *args, **kwargs):
    with pytest.raises(SettingsError) as caught:
        load(*args, **kwargs)
    return str(caught.value)


def test_a_word_alone_is_enough():
    settings = load_settings(printers=["a=socket://h?snmp=false"], environ={})
    assert settings == Settings(printers={"a": PrinterSettings(uri="socket://h?snmp=false")})


def test_later_sources_win(load):
    settings = load(
        "workers = 3\nthreads = 3\nkeep_jobs = 3",
        'location = "Hall"',
        THREADS="4",
        KEEP_JOBS="4",
        WORKERS="",
        PRINTERS="OFFICE=lpd://env/q\n lab=socket://env, till=socket://env",
        flags={"keep_jobs": "5"},
        words=["lab=socket://flag"],
    )
    assert (settings.workers, settings.threads, settings.keep_jobs) == (3, 4, 5)
    assert settings.printers == {
        "office": PrinterSettings(uri="lpd://env/q", location="Hall"),
        "lab": PrinterSettings(uri="socket://flag"),
        "till": PrinterSettings(uri="socket://env"),
    }


def test_paths_start_at_the_file_or_else_at_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/g.toml").write_text(f'state_dir = "s"\nlisten = "unix:g.sock"\n{OFFICE}')
    monkeypatch.chdir(tmp_path)
    environ = {"IPP_GATEWAY_CONFIG": "etc/g.toml"}
    settings = load_settings(environ=environ)
    assert settings.state_dir == tmp_path / "etc/s"
    assert settings.listen == f"unix:{tmp_path}/etc/g.sock"
    assert load_settings(None, (), {"state_dir": "s"}, environ).state_dir == tmp_path / "s"


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("max_job_size", "2GiB", 2**31),
        ("max_job_size", "500 MB", 500_000_000),
        ("max_job_size", "1.5m", 3 * 2**19),
        ("max_job_size", "1000", 1000),
        ("max_job_age", "7d", 604800),
        ("max_job_age", "1h 30min", 5400),
        ("max_job_age", "0.5", 0.5),
        ("keep_documents_for", "0", 0),
        ("dns_sd", "Yes", True),
        ("tls", "true", "on"),
        ("log_level", "DEBUG", "debug"),
        ("listen", "631", "127.0.0.1:631"),
        ("listen", "[::]:631", "[::]:631"),
        ("public_url", "IPPS://Print.Example:443/", "ipps://print.example:443"),
        ("default_printer", "Office", "office"),
        ("trusted_proxies", "10.0.0.0/255.0.0.0, ::1 10.1.1.1", ("10.0.0.0/8", "::1", "10.1.1.1")),
        ("print_uri_hosts", "Files.Example,10.0.0.0/8", ("files.example", "10.0.0.0/8")),
    ],
)
def test_the_file_and_the_environment_spell_values_alike(load, key, text, value):
    assert getattr(load(f'{key} = "{text}"'), key) == value
    assert getattr(load(**{key.upper(): text}), key) == value


def test_a_printers_lists_take_single_values_and_everyday_names(load):
    printer = load(
        'auth = "digest"',
        'media = ["A4", "iso-a4", "Letter"]\nresolution = "600dpi"\nallow_groups = "Domain Users"',
    ).printers["office"]
    assert printer.media == ("iso_a4_210x297mm", "na_letter_8.5x11in")
    assert (printer.resolution, printer.allow_groups) == ((600,), ("Domain Users",))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("max_jobsize = 1", "unknown key 'max_jobsize'; did you mean max_job_size?"),
        ("duplex = true", "duplex is a printer's key"),
        ('[printer.a]\nuri = "lpd://h/q"', "did you mean printers?"),
        ('[[printer]]\nuri = "lpd://h/q"', "did you mean printers?"),
        ("[printers]\nworkers = 2", "'workers' under [printers] is not a printer's table"),
        ('log_level = "warn"', "did you mean warning?"),
        ("workers = 0", "workers: must be at least 1"),
        ("workers = true", "workers: expected a whole number"),
        ("workers = 1.5", "workers: expected a whole number"),
        ("keep_jobs = 100.000", "keep_jobs: expected a whole number"),
        ("max_collection_depth = 101", "must be at most 100"),
        ('max_job_size = "1,5 GB"', "max_job_size: expected a size"),
        ('max_job_size = "7d"', "max_job_size: expected a size"),
        ("max_job_age = inf", "max_job_age: expected a duration"),
        ('max_job_age = "-1s"', "max_job_age: must be more than 0"),
        ('max_job_age = "99999w"', "max_job_age: must be at most"),
        ('dns_sd = "maybe"', "dns_sd: expected true or false"),
        ('state_dir = ""', "state_dir: the path is empty"),
        ('default_printer = "ofice"', "did you mean office?"),
        ('listen = "localhost"', "listen: expected HOST:PORT"),
        ('listen = "::1:631"', "listen: expected HOST:PORT"),
        ('listen = "10.0.0.256:631"', "listen: expected HOST:PORT"),
        ("listen = 70000", "from 1 to 65535"),
        ('public_url = "print.example"', "must start with ipp://"),
        ('public_url = "ipp://h/print"', "no path"),
        ('public_url = "ipp://"', "with a valid host"),
        ('trusted_proxies = "10.0.0.1/8"', "write 10.0.0.0/8 or 10.0.0.1"),
        ('trusted_proxies = "nginx"', "expected an address or a network"),
        ('print_uri_hosts = "*.example"', "without wildcard"),
        ('proxy_user_header = "REMOTE_USER"', "only letters, digits and '-'"),
        ('tls_key = "k.pem"', "tls_key: needs tls_certificate"),
        ('tls_key = "k.pem"\ntls_certificate = "c.pem"', "c.pem: No such file"),
        ('auth = "proxy"', "needs trusted_proxies"),
        ('auth = "basic"', "needs tls"),
        ('[printers.Office]\nuri = "lpd://h/q"', "Office and office have the same name"),
        ('[printers."a b"]', "may hold only"),
        ('[printers.".."]', "may hold only"),
        (f"[printers.{'a' * 128}]", "longer than 127 bytes"),
        ("[printers.lab]", "printers.lab: uri is missing"),
        ('[printers.lab]\nuri = "ipp://x/printers/lab"', "CUPS server, write cups://HOST/QUEUE"),
        ('[printers.lab]\nuri = "192.0.2.10"', "as in socket://HOST"),
        ('[printers.lab]\nuri = "socket://x"\npaper = "a4"', "'paper'; did you mean media?"),
        ('[printers.lab]\nuri = "socket://x"\nDPI = 300', "'DPI'; did you mean resolution?"),
        ('[printers.lab]\naddress = "socket://x"', "'address'; did you mean uri?"),
        ('[printers.lab]\nuri = "usb://x"', "printers.lab.uri: a printer's URI starts with"),
        ('[printers.hall.2]\nuri = "lpd://h/q"', "a name with a dot is quoted"),
        ("state_dir = “state”", "typographic"),
        ('state_dir\xa0= "state"', "no-break space"),
        ("max_job_size = 2GiB", 'go in "quotes"'),
        ("dns_sd = True", "write true or false"),
        ('state_dir = "C:\\Users"', "backslash"),
        ("listen: 631", "write key = value"),
        ("; note", "a comment starts with #"),
        ("```toml", "remove the Markdown fence"),
        ("[printers.office]", "given twice"),
        ("<Printer a>", "ipp-gateway import"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(load, line, cause):
    message = refusal(load, line)
    assert "gateway.toml: " in message
    assert cause in message


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("listen = 631", "listen is a top-level key; move it above"),
        ("colour = true", "did you mean color?"),
        ('media = "leter"', "did you mean letter?"),
        ('resolution = "600x300dpi"', "expected a resolution"),
        ('trays = "Tray 1"', "expected an IPP keyword"),
        ('encoding = "hex"', "not a character set"),
        ('location = "a\\nb"', "control character"),
        ('allow_users = "ann"', "needs authentication"),
        ('auth = "proxy"', "needs trusted_proxies"),
        ('ppd = "none.ppd"', "none.ppd: No such file"),
    ],
)
def test_a_mistake_in_a_printer_names_the_printer(load, line, cause):
    message = refusal(load, "", line)
    assert "gateway.toml: printers.office" in message
    assert cause in message


def test_a_printer_that_cannot_be_converted_for_is_refused(load, tmp_path):
    (tmp_path / "bad.ppd").write_text("not a PPD")
    assert "gateway.toml: printers.office: " in refusal(load, "", 'ppd = "bad.ppd"')


def test_a_mistake_in_the_environment_names_the_variable(load):
    assert refusal(load, WORKERS="two").startswith("IPP_GATEWAY_WORKERS: ")
    assert refusal(load, LISTN="1").endswith("did you mean IPP_GATEWAY_LISTEN?")
    assert "a printer's key" in refusal(load, DUPLEX="1")
    assert "unknown variable" in refusal(load, PORT="631")


def test_the_variables_of_a_kubernetes_service_are_ignored(load):
    links = {"SERVICE_HOST": "10.0.0.1", "SERVICE_PORT_IPP": "631", "PORT": "tcp://10.0.0.1:631"}
    assert load(**links, METRICS_PORT_631_TCP_ADDR="10.0.0.1") == load()


def test_a_missing_file_and_missing_printers_are_named(load, tmp_path):
    assert "no printer is set" in refusal(load, data=b"")
    assert "x.toml: cannot be read: No such file" in refusal(load_settings, tmp_path / "x.toml")


def test_all_mistakes_are_reported_at_once_and_none_twice(load):
    data = """
        workers = 0
        lisen = "631"
        auth = "digset"
        default_printer = "e"
        [printers.a]
        url = "lpd://a/q"
        [printers.b]
        uri = "ftp://b"
        duplex = "perhaps"
        language = "klingon"
        [printers.c]
        uri = "lpd://c/q"
        ppd = "gone.ppd"
        allow_users = ["ann"]
        [printers.d]
        location = "Hall"
    """
    lines = refusal(load, data=data.encode(), THREADS="x", words=["junk"]).split("\n")
    about = ["workers", "'lisen'", ": auth", "a: unknown key 'url'", "b.duplex", "THREADS"]
    about += ["NAME=URI", "d: uri is missing", "default_printer", "b.uri", "c.ppd", "klingon"]
    assert len(lines) == len(about), lines
    assert all(words in line for words, line in zip(about, lines, strict=True)), lines


def test_a_file_of_nothing_but_mistakes_is_given_up(load):
    lines = refusal(load, "".join(f"k{n} = 1\n" for n in range(5000))).split("\n")
    assert (len(lines), lines[-1]) == (101, "There are more mistakes than these.")


def test_the_state_folder_is_found_without_the_servers_printers(tmp_path):
    assert load_settings(environ={}, need_printers=False) == Settings()
    path = tmp_path / "gateway.toml"
    path.write_text(f'state_dir = "s"\ndefault_printer = "lab"\n[printers.lab]\n{OFFICE}')
    settings = load_settings(path, environ={}, need_printers=False)
    assert (settings.state_dir, settings.default_printer) == (tmp_path / "s", None)
    assert list(settings.printers) == ["office"]
    path.write_text('statedir = "s"')
    assert "did you mean state_dir?" in refusal(
        load_settings, path, environ={}, need_printers=False
    )


@pytest.mark.parametrize(
    "mistake",
    [
        {"words": ["cups://u:hunter2@h/q?a=b"]},
        {"words": ["a=ipp://u:hunter2@h/q"]},
        {"words": ["a=cups://u:hunter2/@h:port/q"]},
        {"words": ["a=lpd://u:hunter2@[h/q"]},
        {"PRINTERS": "a=cups://u:x hunter2@h/q?a=b"},
        {"PUBLIC_URL": "https://u:hunter2@h"},
        {"LISTEN": "cups://u:hunter2@h/q"},
        {"WORKERS": "socket://h?community=hunter2"},
        {"top": "[printers.a]\nuri = cups://u:hunter2@h/q"},
        {"top": '[printers.a]\nuri = ["cups://u:hunter2@h/q"]'},
        {"top": '[printers."cups://u:hunter2@h/q"]'},
    ],
)
def test_no_password_reaches_a_message(load, mistake):
    assert "hunter2" not in refusal(load, **mistake)


CAFE = f'# Büro\n{OFFICE}location = "Café"\n'


@pytest.mark.parametrize(
    "data",
    [
        CAFE.encode("utf-8-sig"),
        CAFE.replace("\n", "\r\n").encode("utf-16"),
        CAFE.replace("\n", "\r").encode(),
        CAFE.encode("utf-16-be"),
        CAFE.encode("utf-32"),
        CAFE.replace("é", "e\u0301").encode(),
        CAFE.encode() + b"\x1a",
        "# Büro\n".encode("cp1252") + codecs.BOM_UTF8 + CAFE.encode(),
    ],
    ids=["bom", "utf16-crlf", "cr", "utf16-bare", "utf32", "decomposed", "ctrl-z", "joined"],
)
def test_files_as_people_save_them_read_like_clean_ones(load, data):
    assert load(data=data).printers["office"].location == "Café"


def test_a_legacy_code_page_is_not_guessed(load):
    assert "line 4 is not UTF-8" in refusal(load, data=CAFE.encode("cp1252"))


def test_a_thousand_printers_load_in_order():
    words = [f"p{number}=lpd://h{number}/q" for number in range(1000)]
    assert list(load_settings(None, words, environ={}).printers) == [f"p{n}" for n in range(1000)]


def test_the_reference_has_every_key_with_its_default(load):
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    printer_part, top_part = page.split("## A printer")[1].split("## The server")
    tables = [
        dict(re.findall(r"(?m)^\| `(\w+)` \| (.*?) \|", part)) for part in (top_part, printer_part)
    ]
    for model, table in zip((Settings, PrinterSettings), tables, strict=True):
        fields = {field.name: field.default for field in msgspec.structs.fields(model)}
        assert table.keys() == fields.keys() - {"printers"}
        assert all((fields[key] is None) == (cell == "unset") for key, cell in table.items())
    top, printer = (
        "\n".join(f"{key} = {cell.strip('`')}" for key, cell in table.items() if cell[0] == "`")
        for table in tables
    )
    assert len(tomllib.loads(top)) > 30
    assert load(top, printer) == load()


def test_the_repr_of_settings_shows_no_password():
    printers = {
        "a": PrinterSettings(uri="cups://ann:s3cret@host/q"),
        "b": PrinterSettings(uri="socket://host?snmp_community=s3cret"),
    }
    shown = repr(Settings(printers=printers, database="postgresql://ann:s3cret@host/db"))
    assert "s3cret" not in shown
    assert "PrinterSettings(uri='cups://ann:***@host/q', members=()," in shown
