def pytest_ignore_collect(config):
    """`make quick` does not install psycopg, which these tests import."""
    return config.getoption("quick") or None
