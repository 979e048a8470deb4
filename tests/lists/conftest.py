import pytest

import spark_impute as si
from tests.support import timed_events

DAY = 86_400


@pytest.fixture(scope="package")
def log():
    return timed_events()


@pytest.fixture(scope="package")
def past(log):
    return log[log.time <= log.time.max() - 3 * DAY]


@pytest.fixture(scope="package")
def later(log, past):
    return log[len(past) :]


@pytest.fixture(scope="package")
def trended(past):
    return si.fit(past, max_rank=8)


@pytest.fixture(scope="package")
def blended(past):
    return si.fit(past, max_rank=8, ranking="blend")
