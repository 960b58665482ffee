"""The query parameters of each route. These types both check a request and make the schema."""

from typing import Annotated, Literal, TypeVar
from urllib.parse import parse_qsl

from msgspec import Meta, Struct, ValidationError, convert
from msgspec.structs import fields

from gateway.service.lp_options import as_switch
from gateway.settings.errors import shown, suggestion
from gateway.web.api.problems import ProblemError

MAX_WAIT = 300
MAX_PAGE = 500
_MAX_PARAMETERS = 100

Wait = Annotated[
    float,
    Meta(ge=0, le=MAX_WAIT, description=f"The seconds to wait for the job's end, 0 to {MAX_WAIT}."),
]


class Query(Struct, frozen=True, kw_only=True):
    """What every route takes."""

    user: Annotated[str, Meta(description="Your name. A login overrules it.")] = ""


class PageQuery(Query, frozen=True, kw_only=True):
    """A part of a list."""

    limit: Annotated[
        int, Meta(ge=1, le=MAX_PAGE, description=f"The most to list, 1 to {MAX_PAGE}.")
    ] = 100
    offset: Annotated[int, Meta(ge=0, le=10**9, description="How many to skip, from 0.")] = 0


class JobsQuery(PageQuery, frozen=True, kw_only=True):
    """Which jobs to list."""

    printer: Annotated[str, Meta(description="Only this printer's jobs.")] = ""
    which: Annotated[
        Literal["all", "not-completed", "completed"],
        Meta(description="One of all, not-completed and completed (ended in any way)."),
    ] = "all"
    mine: Annotated[bool, Meta(description="With true, only your own jobs.")] = False


class WaitQuery(Query, frozen=True, kw_only=True):
    """How long to wait for a job."""

    wait: Wait = 0


class PrintQuery(WaitQuery, frozen=True, kw_only=True):
    """What a new job takes beside its print options."""

    title: Annotated[str, Meta(description="The job's name.")] = ""


class CancelQuery(Query, frozen=True, kw_only=True):
    """Whether to force a cancel."""

    force: Annotated[
        bool,
        Meta(description="With true, an operator gives up a job that cannot be cancelled."),
    ] = False


class HoldQuery(Query, frozen=True, kw_only=True):
    """How long to hold."""

    until: Annotated[str, Meta(description="HH:MM in UTC, or a keyword of job-hold-until.")] = (
        "indefinite"
    )


class MoveQuery(Query, frozen=True, kw_only=True):
    """Where to move."""

    printer: Annotated[str, Meta(min_length=1, description="The printer to move the job to.")]


Q = TypeVar("Q", bound=Query)


def split(query_string: str) -> dict[str, str]:
    """Return the parameters of WSGI's QUERY_STRING. Each may be given only once."""
    query = query_string.encode("latin-1", "replace").decode(errors="replace")
    try:
        pairs = parse_qsl(query, keep_blank_values=True, max_num_fields=_MAX_PARAMETERS)
    except ValueError:
        detail = f"A request can have at most {_MAX_PARAMETERS} parameters."
        raise ProblemError("bad-request", detail) from None
    given: dict[str, str] = {}
    for word, text in pairs:
        name, value = (not text and as_switch(word)) or (word, text)
        if "password" in name.lower():
            raise ProblemError(
                "bad-request",
                "A password cannot be a parameter, since URLs are logged.",
                "Send a PDF's password in the Document-Password header.",
            )
        if name in given:
            raise ProblemError("bad-request", f"The parameter {shown(name)} is given twice.")
        given[name] = value
    return given


def take(given: dict[str, str], kind: type[Q]) -> Q:
    """Remove the fields of `kind` from `given`, and return them checked."""
    values = {}
    for field in fields(kind):
        if field.name in given or field.required:
            try:
                values[field.name] = convert(given.pop(field.name, ""), field.type, strict=False)
            except ValidationError:
                meaning = field.type.__metadata__[0].description
                detail = f"The parameter {field.name} needs a valid value. {meaning}"
                raise ProblemError("bad-request", detail) from None
    return kind(**values)


def refuse_rest(given: dict[str, str], kind: type[Query]) -> None:
    """Refuse the request if `take` has left any parameter in `given`."""
    for name in given:
        known = kind.__struct_fields__
        hint = suggestion(name, known) or f"; there are {', '.join(known)}."
        raise ProblemError("bad-request", f"The parameter {shown(name)} is unknown{hint}")
