"""How `check` shows its findings, and whether they amount to a failure."""

from gateway.cli.offline_checks import Finding
from gateway.cli.terminal import say, say_json
from gateway.settings import Settings
from gateway.spool.existing import place_of


class CheckReport:
    """Collects the findings. Text is written as they come, and JSON at the end."""

    def __init__(self, *, as_json: bool, strict: bool) -> None:
        self._as_json = as_json
        self._failing_levels = ("failed", "warning") if strict else ("failed",)
        self._failed: list[str] = []
        self._warned = False
        self._json: dict[str, list[dict[str, object]]] = {
            "settings": [],
            "state": [],
            "printers": [],
        }

    def add_settings(self, findings: list[Finding]) -> None:
        self._json["settings"] = [finding._asdict() for finding in findings]
        self._judge("the settings", findings)
        self._show("Settings", findings or [Finding("ok", "They are valid.")])

    def add_state(self, settings: Settings, findings: list[Finding]) -> None:
        self._json["state"] = [finding._asdict() for finding in findings]
        self._judge("the state folder", findings)
        if findings:
            kind = "Database" if settings.database else "State folder"
            self._show(f"{kind}  {place_of(settings)}", findings)

    def add_printer(self, name: str, address: str, findings: list[Finding]) -> None:
        """`address` is empty for a printer whose settings cannot be used."""
        ok, rows = self._judge(name, findings), [finding._asdict() for finding in findings]
        self._json["printers"].append(
            {"name": name, "device": address or "unknown:", "ok": ok, "findings": rows}
        )
        if all(finding.level == "note" for finding in findings):
            findings = [Finding("ok", "Its settings are valid; it was not contacted."), *findings]
        self._show(f"{name}  {address}", findings)

    def finish(self) -> bool:
        """Write the verdict, and return whether every check passed."""
        if self._as_json:
            say_json({"ok": not self._failed, **self._json})
        elif self._failed:
            say(f"Failed: {', '.join(self._failed)}.")
        elif self._warned:
            say("No check failed, but see the warnings above.")
        else:
            say("Every check passed.")
        return not self._failed

    def _judge(self, subject: str, findings: list[Finding]) -> bool:
        """Return whether the findings pass, and remember the subject if they do not."""
        self._warned |= any(finding.level == "warning" for finding in findings)
        if failed := any(finding.level in self._failing_levels for finding in findings):
            self._failed.append(subject)
        return not failed

    def _show(self, heading: str, findings: list[Finding]) -> None:
        if self._as_json:
            return
        say(heading)
        for level, message, cure in findings:
            say(f"  {level.upper() if level == 'failed' else level:7}  {message}")
            if cure:
                say(f"  {'':7}  Cure: {cure}")
        say()
