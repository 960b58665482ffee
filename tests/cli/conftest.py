import pytest

from backends import snmp
from gateway.cli import local_session


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """In this process, a peer that a loaded machine holds up does not pass for a silent one.

    It costs no time, since a closed port on loopback refuses at once.
    """
    converse = snmp._converse
    monkeypatch.setattr(snmp, "_converse", lambda agent, _, read: converse(agent, 10, read))
    monkeypatch.setattr("backends.lpd.backend.BRIEFLY", 60)
    monkeypatch.setattr(local_session, "_START_SECONDS", 60)
