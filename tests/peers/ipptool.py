"""CUPS's ipptool, and the suites that Debian ships with it."""

import os
import plistlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests import samples
from tests.peers import missing, need

SUITES = Path("/usr/share/cups/ipptool")


class Outcome:
    """`passed`, `skipped` and `failed` are lists of test names."""

    def __init__(self, tests, errors):
        self.tests, self.errors = tests, errors
        ran = [test for test in tests if not test.get("Skipped")]
        self.skipped = [test["Name"] for test in tests if test.get("Skipped")]
        self.passed = [test["Name"] for test in ran if test["Successful"]]
        self.failed = [test["Name"] for test in ran if not test["Successful"]]

    @property
    def ok(self):
        return bool(self.passed) and not self.failed and not self.errors

    def attributes(self, index=0):
        """All that the reply to one test held, as one dict."""
        groups = self.tests[index].get("ResponseAttributes", [])
        return {name: value for group in groups for name, value in group.items()}

    def __repr__(self):
        failures = {t["Name"]: t.get("Errors") for t in self.tests if t["Name"] in self.failed}
        return f"<{len(self.passed)} passed; failed: {failures}; {self.errors}>"


def _stand_ins():
    """Debian leaves out the documents that the suites name."""
    return {
        "ipptool/color.jpg": samples.jpeg(color=True),
        "ipptool/gray.jpg": samples.jpeg(),
        "ipptool/document-a4.pdf": samples.pdf(4),
        "ipptool/document-letter.pdf": samples.pdf(4, samples.LETTER),
        "ipptool/document-a4.ps": samples.postscript(4),
        "ipptool/document-letter.ps": samples.postscript(4, samples.LETTER),
        "data/testprint.ps": samples.postscript(1),
    }


def suite(uri, name, file=None, *options, **variables):
    """Run one of Debian's test files. `variables` are given with -d, "_" standing for "-"."""
    program = need("ipptool", "cups-ipp-utils")
    if not SUITES.is_dir():
        missing("ipptool's suites are not installed (Debian package cups-ipp-utils)")
    with tempfile.TemporaryDirectory() as directory:
        base = Path(directory)
        shutil.copytree(SUITES, base / "ipptool")
        (base / "data").mkdir()
        for path, data in _stand_ins().items():
            (base / path).write_bytes(data)
        command = [program, "-X", "-I", "-T", "60", *options, *(["-f", str(file)] if file else [])]
        for key, value in variables.items():
            command += ["-d", f"{key.replace('_', '-')}={value}"]
        done = subprocess.run(
            [*command, uri, base / "ipptool" / name],
            # A home of its own, for the certificates that libcups remembers.
            env=os.environ | {"HOME": directory, "CUPS_SERVERROOT": directory},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=150,
            start_new_session=True,
        )
    # The heading is repeated for each included file, and a summary in plain text may follow.
    xml = re.sub(rb"(?s)(?<=.)<\?xml .*?<key>Tests</key>\s*<array>", b"", done.stdout)
    report = plistlib.loads(b"".join(xml.partition(b"</plist>")[:2]))
    return Outcome(report["Tests"], report.get("ErrorMessage", "") + done.stderr.decode())
