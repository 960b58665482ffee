"""The JSON API and Idempotency-Key through real nginx, on the shipped file."""

from tests.peers import free_port
from tests.peers.nginx import nginx
from tests.web.api.support import Api


def test_a_key_and_a_password_reach_the_gateway(site):
    api = Api(site.proxy)
    first, again = (api.print(iter([b"a", b"b"]), "wait=60", "open", "nginx") for _ in range(2))
    assert (first["state"], again["id"]) == ("completed", first["id"])
    client = site.proxy.client("open", headers={"Idempotency-Key": "nginx"})
    client.wait(job_id := client.print(), "completed")
    assert client.print() == job_id
    locked = api.print(printer="open", headers={"Document-Password": "x"})
    assert "cannot open a PDF with a password" in locked["detail"]


def test_refusals_are_problems_whoever_makes_them(site):
    api = Api(site.proxy)
    assert api.print(printer="basic").code == "tls-required"
    huge = api.print(b"x", printer="open", headers={"Content-Length": str(4 << 30)})
    assert (huge.code, "proxy" in huge["detail"]) == ("too-large", True)
    with nginx(f"127.0.0.1:{free_port()}") as alone:
        for answer in (Api(alone).print(), Api(alone).get("openapi.json")):
            assert (answer.code, answer.headers["Retry-After"]) == ("unavailable", "5")
