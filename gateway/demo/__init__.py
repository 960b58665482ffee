"""The parts of `ipp-gateway demo`, which runs the gateway in front of a built-in printer.

`printer` listens on loopback, for LPD and on a raw port, where `pjl_port` reports each job's end.
`output` has its tray, and saves each job as a file. `first_page` sends one job through the gateway,
and waits for it to arrive. `gateway.cli.demo` starts it all, and the demo's web pages are in
`gateway.web.console.demo`.
"""
