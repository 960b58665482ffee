"""Keeps every import path of earlier releases working, for both `gateway` and `backends`.

`OLD_PATHS` is the one table of what has moved. Importing a moved module by its old path gives the
very same module, so patching one patches both. Nothing is imported until it is asked for.

This module sits in `backends` because a program may import either package first, and `gateway`
may import `backends` but not the reverse.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

OLD_PATHS = {
    # Whole modules.
    "backends.cups.queue": "backends.cups.queue_attributes",
    "backends.lpd.queue": "backends.lpd.queue_commands",
    "backends.lpd.receive": "backends.lpd.job_transfer",
    "backends.tcp.dial": "backends.tcp.connecting",
    "backends.tcp.feed": "backends.tcp.streaming",
    "backends.tcp.line": "backends.tcp.connection",
    "gateway.access": "gateway.service.access",
    "gateway.accounts": "gateway.identity.accounts",
    "gateway.address": "gateway.identity.address",
    "gateway.caller": "gateway.identity.caller",
    "gateway.cli.desk": "gateway.cli.local_session",
    "gateway.cli.findings": "gateway.cli.offline_checks",
    "gateway.cli.folder": "gateway.cli.state_folder",
    "gateway.cli.options": "gateway.cli.common_options",
    "gateway.cli.order": "gateway.service.lp_options",
    "gateway.cli.remembered": "gateway.spool.served",
    "gateway.context": "gateway.service.context",
    "gateway.convert.devices": "gateway.convert.paper",
    "gateway.convert.offer": "gateway.convert.printer_capabilities",
    "gateway.convert.pcl": "gateway.convert.languages.pcl5",
    "gateway.convert.zpl": "gateway.convert.languages.zpl",
    "gateway.convert.tools": "gateway.convert.installed",
    "gateway.delivery.keeper": "gateway.delivery.supervisor",
    "gateway.delivery.preparing": "gateway.delivery.preparer",
    "gateway.delivery.removing": "gateway.delivery.remover",
    "gateway.delivery.settling": "gateway.delivery.settler",
    "gateway.delivery.supplies": "gateway.delivery.snmp_polling",
    "gateway.delivery.tracking": "gateway.delivery.tracker",
    "gateway.delivery.trouble": "gateway.delivery.error_log",
    "gateway.discovery.links": "gateway.discovery.interfaces",
    "gateway.errors": "gateway.service.errors",
    "gateway.holds": "gateway.jobs.holds",
    "gateway.log_relay": "gateway.logs.relay",
    "gateway.media": "gateway.settings.media",
    "gateway.operations.control": "gateway.service.control",
    "gateway.operations.intake": "gateway.service.intake",
    "gateway.operations.listing": "gateway.service.listing",
    "gateway.operations.manage": "gateway.operations.control_handlers",
    "gateway.operations.query": "gateway.operations.listing_handlers",
    "gateway.operations.queueing": "gateway.service.queueing",
    "gateway.operations.submit": "gateway.operations.intake_handlers",
    "gateway.outcomes": "gateway.jobs.outcomes",
    "gateway.printers.template": "gateway.printers.job_template",
    "gateway.server.balance": "gateway.server.load_balancing",
    "gateway.settings.forms": "gateway.settings.validators",
    "gateway.spool.batches": "gateway.spool.group_commit",
    "gateway.spool.livefiles": "gateway.spool.lockfiles",
    "gateway.spool.model": "gateway.jobs.model",
    "gateway.testpage": "gateway.printers.testpage",
    "gateway.text": "backends.text",
    "gateway.ticket": "gateway.jobs.ticket",
    "gateway.web.auth.refusals": "gateway.web.auth.challenges",
    "gateway.web.console.bodies": "gateway.web.console.form_parsing",
    "gateway.web.console.failures": "gateway.web.console.error_pages",
    "gateway.web.console.links": "gateway.web.console.urls",
    "gateway.web.console.rows": "gateway.web.console.view_models",
    "gateway.web.console.wording": "gateway.web.console.labels",
    # Single names, as "module:name". The module is given by its present path.
    "backends.snmp.conditions:LOW_PERCENT": "backends.snmp.report:LOW_PERCENT",
    "backends.tcp.uri:NO": "backends.uri_options:NO",
    "backends.tcp.uri:YES": "backends.uri_options:YES",
    "gateway.cli.local_session:Desk": "gateway.cli.local_session:LocalSession",
    "gateway.cli.local_session:open_desk": "gateway.cli.local_session:open_session",
    "gateway.cli.state_folder:existing_database": "gateway.spool.folder:existing_database",
    "gateway.cli.terminal:iso_time": "gateway.service.display:iso_time",
    "gateway.cli.terminal:local_time": "gateway.service.display:local_time",
    "gateway.cli.terminal:size": "gateway.service.display:size",
    "gateway.convert.engines:drive": "gateway.convert.ppd:drive",
    "gateway.convert.engines:lay_out": "gateway.convert._replaced:lay_out",
    "gateway.convert.engines:render": "gateway.convert._replaced:render",
    "gateway.convert.languages.pcl5:mended": "gateway.convert._replaced:mended",
    "gateway.convert.languages.zpl:labels": "gateway.convert._replaced:labels",
    "gateway.convert.paper:usual_media": "gateway.convert.languages:usual_media",
    "gateway.convert.paper:usual_resolutions": "gateway.convert.languages:usual_resolutions",
    "gateway.jobs.model:SpoolFullError": "gateway.spool.errors:SpoolFullError",
    "gateway.jobs.model:StorageError": "gateway.spool.errors:StorageError",
    "gateway.jobs.model:TooManyJobsError": "gateway.spool.errors:TooManyJobsError",
    "gateway.operations.options:UnsupportedError": (
        "gateway.printers.option_reader:UnsupportedError"
    ),
    "gateway.printers.printer:Directory": "gateway.printers.catalogue:Directory",
    "gateway.settings:load_settings": "gateway.printers.loading:load_settings",
    "gateway.settings.checks:check": "gateway.printers.loading:check",
    "gateway.settings.checks:check_conversion": "gateway.printers.loading:check_conversion",
    "gateway.settings.load:load_settings": "gateway.printers.loading:load_settings",
    "gateway.web.console.labels:ago": "gateway.service.display:ago",
    "gateway.web.console.labels:clock": "gateway.service.display:clock",
    "gateway.web.console.labels:iso": "gateway.service.display:iso_time",
    "gateway.web.console.labels:size": "gateway.service.display:size",
}

# The modules that have lost a name, and the packages that have lost a module.
_CHANGED = {old.partition(":")[0] if ":" in old else old.rpartition(".")[0] for old in OLD_PATHS}


class _MovedModule(Loader):
    """Loads an old path by putting the module of the new path in its place."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(OLD_PATHS[module.__name__])


def _answer_to_old_names(module: ModuleType) -> None:
    """Give a module a `__getattr__` (PEP 562) that finds what has moved out of it."""

    def find(name: str) -> object:
        here = module.__name__
        if new := OLD_PATHS.get(f"{here}:{name}") or OLD_PATHS.get(f"{here}.{name}"):
            path, _, new_name = new.partition(":")
            return getattr(import_module(path), new_name) if new_name else import_module(path)
        raise AttributeError(f"module {here!r} has no attribute {name!r}", name=name, obj=module)

    vars(module)["__getattr__"] = find
    if exported := vars(module).get("__all__"):
        prefix = f"{module.__name__}:"
        exported += [old.removeprefix(prefix) for old in OLD_PATHS if old.startswith(prefix)]


class _Finder:
    """An import hook that serves the old paths. Python asks it before it searches the disk."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in OLD_PATHS:
            return ModuleSpec(name, _MovedModule())
        if name not in _CHANGED or not (spec := PathFinder.find_spec(name, path)):
            return None
        loader = spec.loader
        assert loader is not None
        run = loader.exec_module

        def run_with_old_names(module: ModuleType) -> None:
            run(module)
            _answer_to_old_names(module)

        loader.exec_module = run_with_old_names  # type: ignore[method-assign]
        return spec


def install(package: str) -> None:
    """Make the old paths importable. Each top-level package calls this as it is imported."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    _answer_to_old_names(sys.modules[package])
