"""Every setting, with its type and its default. docs/settings.md explains them."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field, structs
from platformdirs import user_state_path

from backends.uri_secrets import without_secrets
from gateway.settings.database import shown_url

MIB, GIB = 2**20, 2**30
DAY = 86400

Count = Annotated[int, Meta(ge=1)]
Size = Annotated[int, Meta(ge=1, extra={"unit": "bytes"})]
Duration = Annotated[float, Meta(gt=0, extra={"unit": "seconds"})]
DurationOrZero = Annotated[float, Meta(ge=0, extra={"unit": "seconds"})]
Offset = Annotated[float, Meta(ge=-100, le=100, extra={"unit": "mm"})]

Language = str
"""The name of a row in gateway.convert.languages, which checks it, or "raw"."""
Confirm = Literal["none", "pjl", "zpl", "escpos", "snmp"]
Auth = Literal["none", "password", "digest", "basic", "proxy"]


class PrinterSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One printer's settings: a [printers.NAME] table."""

    uri: str = ""
    """Empty for a pool."""
    members: tuple[str, ...] = ()
    """The printers that a pool hands its jobs to."""
    strategy: Literal["failover", "balance"] = "failover"
    delivery: Literal["spool", "direct"] = "spool"
    confirm: Confirm = "none"
    """The status channel on which the printer reports the end of each job."""
    location: str = ""
    description: str = ""
    make_and_model: str = ""

    language: Language = "raw"
    ppd: Path | None = None
    duplex: bool = False
    color: bool = False
    media: tuple[str, ...] = ()
    """Paper sizes as PWG names, the default first. Empty means the language's usual sizes."""
    resolution: tuple[Count, ...] = ()
    """Dots per inch, the default first. Empty means the language's usual resolutions."""
    trays: tuple[str, ...] = ()
    """IPP media-source keywords beside "auto", such as tray-1 and manual."""
    pjl: bool = True
    """Off for a printer that prints PJL commands instead of obeying them."""
    crop_to_ink: bool = False
    """Cut the white space off a page that is larger than the paper, before it is shrunk."""
    darkness: Annotated[int, Meta(ge=0)] | None = None
    """A label printer's heat, on its language's own scale. None leaves the printer's setting."""
    speed: Annotated[int, Meta(ge=1, le=18)] | None = None
    """A label printer's inches a second. None leaves the printer's setting."""
    gap: Annotated[float, Meta(ge=0, le=25, extra={"unit": "mm"})] | None = None
    """The space between labels. 0 means a continuous roll."""
    offset_x: Offset = 0
    """Moves a bitmap to the right."""
    offset_y: Offset = 0
    """Moves a bitmap down."""
    cut: Literal["page", "document", "none"] = "page"
    """Whether a receipt printer cuts after each page, after each document, or never."""
    encoding: str = "cp437"
    """The character set of a `text` printer."""
    text_charset: str = "cp1252"
    """How a text document is read that is not UTF-8 and has no byte-order mark."""
    defaults: dict[str, str] = {}
    """Job options as `lp -o` spells them, for the jobs that do not ask otherwise."""

    auth: Auth | None = None
    """None means the top-level `auth`."""
    allow_networks: tuple[str, ...] = ()
    allow_users: tuple[str, ...] = ()
    allow_groups: tuple[str, ...] = ()

    def __hash__(self) -> int:
        # msgspec's own would fail on `defaults`, which is a dict.
        return hash((self.uri, self.members, self.language))

    def __repr__(self) -> str:
        return _shown(self, uri=without_secrets(self.uri))

    @property
    def converts(self) -> bool:
        return self.language != "raw" or self.ppd is not None


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All the gateway's settings: the top-level keys, and each printer's table."""

    printers: dict[str, PrinterSettings] = {}
    default_printer: str | None = None
    """None means the first printer."""

    listen: str = "127.0.0.1:8631"
    state_dir: Path = field(default_factory=lambda: user_state_path("ipp-gateway"))
    database: str | None = None
    """The URL of a PostgreSQL database. None means SQLite in `state_dir`."""
    public_url: str | None = None
    workers: Count = 2
    threads: Count = 32
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    dns_sd: bool = False

    keep_jobs_for: Duration = 7 * DAY
    keep_jobs: Count = 100_000
    keep_documents_for: DurationOrZero = 0
    max_job_age: Duration | None = None
    open_job_timeout: Duration = 60
    direct_timeout: Duration = 30
    cancel_timeout: Duration = 20
    max_retry_delay: Duration = 30
    max_transfer_tries: Count = 3
    stuck_after: Duration = 15 * 60

    max_attribute_bytes: Size = MIB
    max_attributes: Count = 10_000
    max_collection_depth: Annotated[int, Meta(ge=1, le=100)] = 16
    max_job_size: Size = 2 * GIB
    max_open_jobs: Count = 100
    max_waiting_jobs: Count = 10_000
    max_spool_size: Size = 20 * GIB
    upload_idle_timeout: Duration = 15 * 60

    print_uri_hosts: tuple[str, ...] = ()
    """Host names, addresses and networks that Print-URI may fetch from. Empty turns it off."""
    print_uri_timeout: Duration = 60

    max_conversions: Count = 2
    conversion_timeout: Duration = 300
    conversion_memory: Size = 2 * GIB
    max_conversion_output: Size = 4 * GIB

    tls: Literal["off", "on", "required"] = "off"
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    auth: Auth = "none"
    trusted_proxies: tuple[str, ...] = ()
    cors_origins: tuple[str, ...] = ()
    """The other sites whose pages may use the gateway, spelt as in an Origin header."""
    allowed_hosts: tuple[str, ...] = ()
    """More names by which browsers may reach the gateway without TLS."""
    proxy_user_header: str = "X-Remote-User"
    proxy_groups_header: str = "X-Remote-Groups"
    operator_group: str = "operators"
    show_job_names: bool = False
    """Show a job's title, user and timeline to everyone, not only to its owner and operators."""

    def __repr__(self) -> str:
        return _shown(self, database=self.database and shown_url(self.database))


def _shown(settings: Struct, **public: str | None) -> str:
    """A repr with these values in place of the ones that may hold a password."""
    values = structs.asdict(settings) | public
    pairs = ", ".join(f"{name}={value!r}" for name, value in values.items())
    return f"{type(settings).__name__}({pairs})"
