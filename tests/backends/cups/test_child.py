"""The pycups child, with the test in the place of its parent."""

import os
import socket
import subprocess
import sys

import pytest

from backends.cups import child
from backends.cups.pool import find_pycups


@pytest.mark.usefixtures("connect")
@pytest.mark.parametrize("greeted", [False, True], ids=["before its greeting", "greeting unread"])
def test_a_child_whose_parent_dies_while_it_starts_ends_in_silence(greeted):
    """A dying parent's descriptors close one by one, and here the lifeline is the last."""
    ours, theirs = socket.socketpair()
    watched, lifeline = os.pipe()
    command = [sys.executable, "-I", "-S", child.__file__, find_pycups()]
    command += [str(watched), str(os.getpid())]
    with ours, theirs, os.fdopen(watched), os.fdopen(lifeline, "w"):
        if not greeted:
            ours.close()
        with subprocess.Popen(
            command, stdin=theirs, stdout=theirs, stderr=subprocess.PIPE, pass_fds=[watched]
        ) as process:
            theirs.close()
            if greeted:
                assert ours.recv(9, socket.MSG_PEEK) == b'["result"'
                ours.close()
            assert process.stderr.read().decode() == ""
