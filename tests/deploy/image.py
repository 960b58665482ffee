"""Builds the real Dockerfile and runs the result, with no container engine and no registry."""

import ast
import json
import os
import platform
import signal
import ssl
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.peers import need, wait_for
from tests.peers.gateway import ROOT
from tests.peers.logs import show_on_failure

MOUNTED = "/run/build-settings"
PIP_KEYS = ("index-url", "trusted-host", "proxy", "default-timeout", "timeout")

# What compose.yaml asks of Docker: a read-only root, a volume, /tmp, and no privilege.
CONTAINER = """
root=$1 volume=$2 mount_point=$3 user=$4; shift 4
mount --bind "$root" "$root"
mount --bind "$volume" "$root$mount_point"
mount -t proc proc "$root/proc"
mount -t tmpfs tmpfs "$root/tmp"
mount -t tmpfs -o mode=755 tmpfs "$root/dev"
for name in null zero random urandom; do
    touch "$root/dev/$name"
    mount --bind "/dev/$name" "$root/dev/$name"
done
mount -o remount,bind,ro "$root"
exec setpriv --no-new-privs chroot --userspec="$user" --groups= "$root" "$@"
"""


def output(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}: {done.stdout[-4000:]}{done.stderr[-4000:]}"
    return done.stdout.strip()


def _machine_settings(folder):
    """Options for buildah that lend the build this machine's way to its packages."""
    folder.mkdir()
    lines = output(sys.executable, "-m", "pip", "config", "list").splitlines()
    pip = {}
    # The environment's values, which are listed as ":env:.KEY", win over the files'.
    for line in sorted(lines, key=lambda line: line.startswith(":env:")):
        key, _, value = line.partition("=")
        pip[key.rpartition(".")[2]] = ast.literal_eval(value)
    kept = {key: pip[key] for key in PIP_KEYS if key in pip}
    apt = output("apt-config", "dump", "Acquire::http", "Acquire::https", "Acquire::Retries")
    if authorities := pip.get("cert") or ssl.get_default_verify_paths().cafile:
        (folder / "authorities.pem").write_bytes(Path(authorities).read_bytes())
        kept["cert"] = f"{MOUNTED}/authorities.pem"
        apt += f'\nAcquire::https::CaInfo "{kept["cert"]}";'
    (folder / "pip").write_text("[global]\n" + "".join(f"{k} = {v}\n" for k, v in kept.items()))
    (folder / "apt").write_text(apt + "\n")
    places = {"": MOUNTED, "pip": "/etc/pip.conf", "apt": "/etc/apt/apt.conf.d/99build-settings"}
    return [f"--volume={folder / name}:{place}:ro" for name, place in places.items()]


class Builder:
    """Builds the Dockerfile's targets with buildah. All that it makes lives in `directory`."""

    def __init__(self, directory):
        self.directory = directory
        self._buildah = [need("buildah", "buildah"), "--storage-driver=vfs"]
        self._buildah += [f"--root={directory}/storage", f"--runroot={directory}/run"]
        self._settings = _machine_settings(directory / "settings")
        self._make_base()

    def buildah(self, *arguments):
        return output(*self._buildah, *arguments)

    def build(self, target=None):
        tag = f"localhost/ipp-gateway:{target or 'latest'}"
        self.buildah(
            "bud",
            "--isolation=chroot",
            "--format=docker",  # The OCI format has no health check.
            "--layers",  # The second target reuses the steps of the first.
            "--pull-never",
            "--build-arg=BASE_IMAGE=localhost/base",
            f"--tag={tag}",
            *([f"--target={target}"] if target else []),
            *self._settings,
            ROOT,
        )
        container = self.buildah("from", "--pull-never", tag)
        config = json.loads(self.buildah("inspect", container))["Docker"]["config"]
        return Image(Path(self.buildah("mount", container)), config)

    def _make_base(self):
        apt = Path("/etc/apt")
        patterns = ("sources.list", "sources.list.d/*.list", "sources.list.d/*.sources")
        sources = [path for pattern in patterns for path in sorted(apt.glob(pattern))]
        release = platform.freedesktop_os_release()["VERSION_CODENAME"]
        archive = self.directory / "base.tar"
        # As Debian's slim images are made.
        slim = [f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "man", "locale")]
        mmdebstrap = need("mmdebstrap", "mmdebstrap")
        output(mmdebstrap, "--variant=minbase", *slim, release, archive, *sources)
        container = self.buildah("from", "scratch")
        self.buildah("add", container, archive, "/")
        self.buildah("commit", "--rm", container, "localhost/base")


class Image:
    """A built image: `root` is its file system, and `config` its metadata."""

    def __init__(self, root, config):
        self.root = root
        self.config = config

    def new_volume(self, path):
        """As Docker makes one: with the owner and the mode of the image's own folder."""
        (mount_point,) = self.config["Volumes"]
        output("cp", "--archive", f"{self.root}{mount_point}", path)
        return path

    @contextmanager
    def run(self, volume, *arguments, **environment):
        """`docker run`, on this machine's network. `arguments` replace the image's command."""
        container = Container(self, volume, arguments, environment)
        try:
            yield container
        finally:
            container.remove()
            print(container.log())


class Container:
    def __init__(self, image, volume, arguments, environment):
        config = image.config
        self._image = image
        self._env = dict(entry.split("=", 1) for entry in config["Env"]) | environment
        self._log = volume.with_suffix(".log")
        command = [need("unshare", "util-linux"), "--mount", "--pid", "--kill-child"]
        command += ["sh", "-ec", CONTAINER, "sh", image.root, volume, *config["Volumes"]]
        command += [config["User"], *config["Entrypoint"], *(arguments or config["Cmd"])]
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                command, env=self._env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        show_on_failure(self._log, self.process)
        self.pid = wait_for(lambda: children(self.process.pid), "the container to start")[0]
        """Of its process 1, as this machine sees it."""

    def log(self):
        return self._log.read_text()

    def execute(self, *command, stdin=""):
        """`docker exec`."""
        user, group = self._image.config["User"].split(":")
        enter = [need("nsenter", "util-linux"), f"--target={self.pid}", "--mount", "--pid"]
        enter += ["--root", "--wd", f"--setuid={user}", f"--setgid={group}"]
        return subprocess.run(
            [*enter, *command], env=self._env, input=stdin, capture_output=True, text=True
        )

    def healthy(self):
        assert self.process.poll() is None, self.log()
        kind, *command = self._image.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        return self.execute(*command).returncode == 0

    def stop(self):
        """`docker stop`. Returns the exit status."""
        os.kill(self.pid, signal.SIGTERM)
        return self.process.wait(40)

    def remove(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self.process.wait()


def children(pid):
    listing = subprocess.run(["pgrep", "--parent", str(pid)], capture_output=True, text=True)
    return [int(word) for word in listing.stdout.split()]
