"""The settings example, the unit, the compose files and the health check, and that they agree."""

import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from gateway.printers import load_settings
from tests.peers import need, wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import ROOT, Gateway, clean_environment, gateway
from tests.peers.nginx import TWO_UPSTREAMS, UPSTREAM

DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "ipp-gateway.service"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=90, **options)
    return done.returncode, done.stdout + done.stderr


def test_the_example_settings_are_closed_and_fit_nginx_and_the_unit():
    settings = load_settings(DEPLOY / "gateway.toml", environ={})
    assert (settings.auth, settings.listen) == ("password", UPSTREAM)
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", UNIT.read_text()))
    assert settings.state_dir == Path("/var/lib", unit["StateDirectory"])
    assert settings.listen.startswith(f"unix:/run/{unit['RuntimeDirectory']}/")


def test_the_example_settings_load_with_every_example_switched_on(tmp_path):
    path = tmp_path / "gateway.toml"
    path.write_text(re.sub(r"(?m)^#(?=\S)", "", (DEPLOY / "gateway.toml").read_text()))
    settings = load_settings(path, environ={})
    assert (settings.tls, list(settings.printers)) == ("required", ["office", "lab", "labels"])


def test_systemd_accepts_the_unit_and_rates_it_as_confined(tmp_path):
    analyze, unit = need("systemd-analyze", "systemd"), tmp_path / UNIT.name
    # It wants the program to exist.
    unit.write_text(UNIT.read_text().replace("/opt/ipp-gateway/bin/ipp-gateway", sys.executable))
    assert run(analyze, "verify", unit) == (0, "")
    status, report = run(analyze, "security", "--offline=true", "--threshold=20", unit)
    assert status == 0, report


def test_compose_accepts_its_file_and_publishes_only_nginx():
    compose = [need("docker-compose", "docker-compose"), "--file", DEPLOY / "compose.yaml"]
    status, text = run(*compose, "config")
    assert status == 0, text
    ours, nginxs = text.split("\n  nginx:\n")
    assert "ports:" not in ours
    assert re.findall(r"published: (\d+)", nginxs) == ["631", "443"]
    assert f"IPP_GATEWAY_LISTEN: {UPSTREAM}\n" in ours
    mounted = re.findall(rf"- {re.escape(str(DEPLOY))}/([^:]+):", text)
    assert [name for name in mounted if not (DEPLOY / name).is_file()] == ["tls"]


def test_compose_accepts_two_gateways_that_share_the_database_and_no_folder(tmp_path):
    (no_variables := tmp_path / "env").touch()
    path = DEPLOY / "compose.postgresql.yaml"
    command = [need("docker-compose", "docker-compose"), "--file", path]
    command += ["--env-file", no_variables, "--profile", "migrate", "config"]
    status, text = run(*command, env={"PATH": os.environ["PATH"]})
    assert (status, "put it in .env" in text) == (1, True)
    status, text = run(*command, env={"PATH": os.environ["PATH"], "DATABASE_PASSWORD": "p@ss/"})
    assert status == 0, text
    services = yaml.safe_load(text)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["nginx"]
    mounts = {
        name: {mount.split(":")[1]: mount.split(":")[0] for mount in service["volumes"]}
        for name, service in services.items()
    }
    assert mounts["nginx"]["/etc/nginx/upstream.conf"] == str(DEPLOY / "upstream-two.conf")
    files = {Path(source) for each in mounts.values() for source in each.values() if "/" in source}
    assert [path.name for path in files if not path.is_file()] == ["tls"]
    ours = ("gateway1", "gateway2", "migrate")
    assert [mounts[name]["/var/lib/ipp-gateway"] for name in ours] == ["state1", "state2", "state"]
    server = services["postgres"]["environment"]
    url = f"postgresql://{server['POSTGRES_USER']}@postgres/{server['POSTGRES_DB']}"
    assert services["migrate"]["command"] == ["migrate", "--to", url]
    for name in ours:
        assert services[name]["environment"]["PGPASSWORD"] == server["POSTGRES_PASSWORD"] == "p@ss/"
        assert services[name]["read_only"]
    for name, address in zip(ours[:2], TWO_UPSTREAMS, strict=True):
        environment = services[name]["environment"]
        assert environment["IPP_GATEWAY_DATABASE"] == url
        assert environment["IPP_GATEWAY_LISTEN"] == address
        assert mounts[name]["/run/ipp-gateway"] == mounts["nginx"]["/run/ipp-gateway"]


def check_health(*command, env):
    return run(sys.executable, DEPLOY / "healthcheck.py", "ipp-gateway", "serve", *command, env=env)


def test_the_health_check_follows_required_tls_and_the_commands_flags():
    with SocketSink() as sink, gateway(settings={"tls": "required"}, labels=sink.uri()) as server:
        server.delivery_pid()
        status, text = check_health("--config", server.config, env=clean_environment())
        assert (status, text[:3]) == (0, "200")
        nowhere = f"unix:{server.directory}/nothing"
        status, text = check_health("--listen", nowhere, env=server.env)
        assert (status, "No such file" in text) == (1, True)


def test_the_health_check_fails_on_a_unix_socket_once_delivery_is_gone(open_dir):
    path = open_dir / "gateway.sock"
    with SocketSink() as sink:
        settings = {"listen": f"unix:{path}", "workers": 1}
        server = Gateway(open_dir, {"labels": sink.uri()}, settings, None)
        command = [sys.executable, "-m", "gateway", "serve"]
        with subprocess.Popen(command, cwd=ROOT, env=server.env) as process:
            try:
                server.delivery_pid()
                wait_for(lambda: check_health(env=server.env)[0] == 0, "a healthy gateway")
                (server.state_dir / "delivery.lock").unlink()
                status, text = check_health(env=server.env)
                assert (status, text[:3]) == (1, "503")
            finally:
                process.terminate()
