"""What a request's headers show of the browser, and of the page, that sent it.

A page's script can neither set nor remove Origin and Sec-Fetch-*. But browsers send Sec-Fetch-*
only under TLS and to loopback, and leave Origin out of a GET unless it asks to read another site.
"""

from wsgiref.types import WSGIEnvironment

from gateway.identity.caller import Origin

_READING = ("GET", "HEAD")


def is_browser(environ: WSGIEnvironment) -> bool:
    if "HTTP_ORIGIN" in environ or "HTTP_SEC_FETCH_SITE" in environ:
        return True
    # A browser sends Origin with every other method. So no IPP client is taken for one.
    if environ["REQUEST_METHOD"] not in _READING:
        return False
    # Every browser's name has "Gecko". PowerShell's starts with "Mozilla" too, but lacks that.
    if "Gecko" in environ.get("HTTP_USER_AGENT", ""):
        return True
    # Some browsers let a script replace User-Agent, but Accept-Language cannot be removed. Node's
    # fetch sends that too, together with a lone Sec-Fetch-Mode, which no browser does.
    return "HTTP_ACCEPT_LANGUAGE" in environ and "HTTP_SEC_FETCH_MODE" not in environ


def is_cross_site(environ: WSGIEnvironment, origin: Origin) -> bool:
    """Whether the headers show that a page of another origin sent this request."""
    if site := environ.get("HTTP_SEC_FETCH_SITE"):
        return site not in ("same-origin", "none")
    if (page := environ.get("HTTP_ORIGIN")) is None:
        return False
    ours = [f"{'https' if origin.secure else 'http'}://{environ.get('HTTP_HOST', '').lower()}"]
    ours += [each.http("") for each in origin.endpoints if each.secure == origin.secure]
    return page not in ours


def follows_link(environ: WSGIEnvironment) -> bool:
    """Whether the browser is opening a page for its user, which the linking site cannot read."""
    return (
        environ["REQUEST_METHOD"] in _READING
        and "HTTP_ORIGIN" not in environ
        # A proxy in front may not pass this header on.
        and environ.get("HTTP_SEC_FETCH_MODE", "navigate") == "navigate"
    )
