import tempfile

import pytest

from spark_impute.engines.local import LocalEngine
from spark_impute.engines.spark import SparkEngine
from spark_impute.training import placement


@pytest.fixture
def small_is_long(monkeypatch, tmp_path):
    """Call this to take 100 lines for a long side, and threads for executors. Whole models have ``ordinary`` lines."""

    def switch(ordinary=200):
        for engine in (LocalEngine, SparkEngine):
            monkeypatch.setattr(engine, "least_long_side", 100)
            monkeypatch.setattr(engine, "in_driver", False)
        monkeypatch.setattr(placement, "ORDINARY", ordinary)

    monkeypatch.setattr(tempfile, "gettempdir", lambda: str(tmp_path))
    return switch
