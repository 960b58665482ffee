"""The parts of `ipp-gateway demo`, which runs the gateway in front of a built-in LPD printer.

`printer` is a small LPD server on loopback that saves each job as a file. `first_page` sends one
job through the gateway, and waits for it to arrive there. `gateway.cli.demo` starts both, and the
demo's web pages are in `gateway.web.console.demo`.
"""
