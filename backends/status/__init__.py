"""Hearing from a printer on port 9100 that a job is out: `confirm` = "pjl", "zpl" or "escpos".

Each of the three has three files, none of which touches the network:

*_replies     reads what the printer says.
*_documents   reads a document, to learn where a query may safely follow it.
pjl, zpl, escpos
              the `Channel`: what to ask and when, and what the answers mean for our jobs.

A `Session` is one connection. Jobs follow each other on it, while its own thread reads the answers,
and it is closed as soon as the last job is reported. A `Link` is what this process knows of one
device, and outlasts a change of the printer's settings. `backends.confirming` decides for each job
whether the printer can be asked about it, and otherwise leaves it to the plain `backends.socket`.
"""
