"""What each IPP operation means.

`dispatch` answers IPP requests. `intake`, `control` and `listing` hold the operations themselves,
with their access rules, and the console and the command line call them too.
"""
