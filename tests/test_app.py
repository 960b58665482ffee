"""app.py, as plain gunicorn loads it."""

import subprocess
import sys

import pytest

from tests.peers.gateway import ROOT, clean_environment


@pytest.mark.parametrize(
    ("setting", "options", "sentence"),
    [
        ('lisen = "631"', [], "unknown key 'lisen'; did you mean listen?"),
        ('state_dir = "gateway.toml"', ["--preload"], "gateway.toml"),
    ],
)
def test_unusable_settings_stop_gunicorn_with_a_sentence(tmp_path, setting, options, sentence):
    config = tmp_path / "gateway.toml"
    config.write_text(f'{setting}\n[printers.office]\nuri = "lpd://127.0.0.1:1/raw?snmp=false"\n')
    bind = ["--no-control-socket", "--bind", "127.0.0.1:0"]
    result = subprocess.run(
        [sys.executable, "-m", "gunicorn", *bind, *options, "app:app"],
        cwd=ROOT,
        env=clean_environment() | {"IPP_GATEWAY_CONFIG": str(config)},
        capture_output=True,
        text=True,
        timeout=150,
    )
    print(result.stderr)
    assert result.returncode == 4
    (error,) = [line for line in result.stderr.splitlines() if line.startswith("Error: ")]
    assert sentence in error
    assert "Traceback" not in result.stderr
