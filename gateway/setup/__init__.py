"""Setting printers up: from an address to settings that work. See docs/printers.md.

`backends.probe` asks a host what it is. `proposal` turns the answers into settings, with the paper
and trays from `paper`, and if need be with one of the installed `drivers`; `summary` puts the
answers into words. `changes` hands the settings to `gateway.service`, for the command and the
console. `learning` does all this unattended, for `language = "auto"`. `browsing` lists the printers
that announce themselves by DNS-SD.
"""
