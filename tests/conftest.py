import json
import os
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from spark_impute.cli import run
from spark_impute.engines.launch import find_java
from tests.support import ratings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
NO_JAVA = "NO JAVA WAS FOUND, SO THE SPARK TESTS WERE SKIPPED"


def pytest_runtest_setup(item):
    if item.get_closest_marker("spark") and not find_java():
        if os.environ.get("CI") == "true":
            pytest.fail("The Spark tests need Java, and are never skipped under CI=true.")
        pytest.skip(NO_JAVA)


def pytest_terminal_summary(terminalreporter):
    if not find_java():
        terminalreporter.write_sep("!", NO_JAVA, red=True, bold=True)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """A caller's session, with Spark's own defaults for all that bears on us."""
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    settings = {
        "spark.local.dir": str(tmp_path_factory.mktemp("spark")),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": "2",
        "spark.python.unix.domain.socket.enabled": "true",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -Xss16m",  # MLlib recurses deeply.
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    session.sparkContext.setLogLevel("ERROR")
    yield session
    session.stop()


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in the test's folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        capsys.readouterr()
        ended = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert ended == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in arguments and out else None)

    return call


@pytest.fixture
def files(tmp_path):
    """Write train.csv and test.csv to the test's folder, and return them as frames."""
    frame = ratings()
    train, test = frame[:7000], frame[7000:]
    train.to_csv(tmp_path / "train.csv", index=False)
    test.to_csv(tmp_path / "test.csv", index=False)
    return train, test
