import sys

import pytest


@pytest.mark.spark
def test_a_healthy_set_up(cli, spark):
    found = cli("doctor", "--json").json
    assert [(check["name"], check["ok"]) for check in found["checks"]] == [
        (name, True) for name in ("kernels", "Java", "Spark", "executors")
    ]


@pytest.mark.spark
def test_executors_with_other_versions(cli, spark, monkeypatch):
    monkeypatch.setattr(sys.modules["threadpoolctl"], "__version__", "0.0")
    out = cli("doctor", status=1).out
    assert "(driver: 0.0)" in out and "--archives" in out


def test_no_java(cli, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", "/nonexistent")
    assert "Install Java 17" in cli("doctor", status=1).out
