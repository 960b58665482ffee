"""Takes the commands from a page of the manual, and compares their output with the page's."""

import re
from collections import deque
from typing import NamedTuple

from tests.peers import wait_for
from tests.peers.gateway import ROOT

# What differs from run to run: dates, times, and the bytes after which a transfer broke off.
_VARYING = re.compile(r"\d{4}-\d\d-\d\d|\d\d:\d\d(:\d\d)?|(?<=after )\d+")


class Example(NamedTuple):
    command: str
    shown: str | None
    """Its output on the page. An `sh` block shows none."""

    def matches(self, output):
        """Times and spacing may differ. A line of `...` stands for any lines."""
        if self.shown is None:
            return True
        parts = re.split(r"(?m)^\.\.\.$", self.shown)
        return re.fullmatch(".*".join(re.escape(_steady(part)) for part in parts), _steady(output))

    def check(self, output):
        assert self.matches(output), f"The page differs from:\n$ {self.command}\n{output}"

    def check_soon(self, run):
        """For a command that changes nothing, and shows a state that is still on its way."""
        try:
            wait_for(lambda: self.matches(run(self.command)), timeout=30)
        except AssertionError:
            self.check(run(self.command))


class Page:
    """The examples under one heading, or of a whole page, in their order."""

    def __init__(self, name, heading=None):
        self.text = (ROOT / name).read_text()
        if heading:
            self.text = self.text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        self.left = deque()
        for kind, block in re.findall(r"(?ms)^```(sh|console)\n(.*?)^```", self.text):
            block = re.sub(r"\\\n +", "", block)
            if kind == "sh":
                self.left += [Example(line, None) for line in block.splitlines()]
            else:
                parts = [part.partition("\n") for part in re.split(r"(?m)^\$ ", block)[1:]]
                self.left += [Example(command, shown) for command, _, shown in parts]

    def take(self, start):
        """The next example, which must begin with these words."""
        example = self.left.popleft()
        assert example.command.startswith(start), example.command
        return example

    def settings(self):
        (block,) = re.findall(r"(?ms)^```toml\n(.*?)^```", self.text)
        return block

    def quotes(self, words):
        return words in " ".join(self.text.split())


def _steady(text):
    return " ".join(_VARYING.sub("#", text).split())
