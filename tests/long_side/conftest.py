import tempfile

import pytest

from spark_impute.engines.local import LocalEngine


@pytest.fixture
def small_is_long(limits, monkeypatch, tmp_path):
    """Call this to shard a side of over 100 ids, and to take threads for executors."""

    def switch(model_in_parts=200):
        limits(long_side=100, model_in_parts=model_in_parts)
        monkeypatch.setattr(LocalEngine, "in_driver", False)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return switch
