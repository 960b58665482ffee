"""What a job is, and what can become of it. Nothing here does any I/O.

`model` has the job's record and the table of legal changes of phase. `outcomes` has the table from
each thing that can happen to a job to its IPP state, reason and message. `ticket` holds the print
options that a job asks for, and `holds` works out when a held job may print. `proof` says how a
job's end is known, and who counted its pages. `list_memory` bounds the caches of listed jobs.
"""
