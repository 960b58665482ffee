"""Loads all that the worker needs, and forks one for each document that the gateway has."""

from gateway.convert import fork_server
from gateway.convert.worker import images, rehearsal, render, steps, typeset

# A worker can import nothing: `nobody` may be unable to read Python's files.
images.load_decoders()
render.load_fonts()
typeset.load_library()
rehearsal.rehearse()
fork_server.serve(rehearsal.rehearse, steps.main)
