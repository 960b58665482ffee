"""What can be done to jobs and printers, whichever way the request came in.

IPP, the JSON API, the console and the command line all call the functions here, so each rule about
jobs stands once. `intake` takes jobs in, `idempotency` knows a repeated request, `control` changes
jobs, `moving` gives them to another printer and `listing` reads them. `printer_changes` adds,
changes and removes printers, and `reloading` applies a changed settings file.

Each function gets the `Gateway` (settings, spool and printers) and an `Actor` (the caller), checks
that the caller is allowed, and raises `IppError` if anything is wrong. Nothing here talks to a
printer: a change is written to the spool, where delivery finds it.
"""
