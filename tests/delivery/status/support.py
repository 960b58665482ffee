import pytest

GOOD, DOUBTED = "job-completed-successfully", "job-completed-with-warnings"


def only(*kinds):
    return pytest.mark.parametrize("printer", kinds, indirect=True, ids=lambda kind: kind.channel)


def ends(client, job_id, reason=GOOD, saying=""):
    job = client.wait(job_id, "completed")
    assert reason in job["reasons"], job["job-state-message"]
    assert saying in job["job-state-message"]
    return client.site.spool.find.job(job_id)
