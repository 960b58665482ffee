"""The table of tries is whole, and docs/jobs.md shows it as it is."""

from backends.outcomes import Reach
from gateway.jobs.tries import MAY_PRINT, RULES, SPOOLS
from tests.peers.gateway import ROOT


def documented(rule):
    if rule.end:
        return (
            "Followed in its queue" if rule.end == "untracked" else f"Not sent again: `{rule.end}`"
        )
    return "Sent again" + "; the try counts" * rule.counts + "; a warning" * rule.on_paper


def test_the_docs_show_the_table():
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in (ROOT / "docs/jobs.md").read_text().splitlines()
        if line.startswith(tuple(f"| `{reach}`" for reach in Reach))
    ]
    assert [(row[0].split("`")[1], *row[1:]) for row in rows] == [
        (reach, documented(RULES[reach, MAY_PRINT]), documented(RULES[reach, SPOOLS]))
        for reach in Reach
    ]
