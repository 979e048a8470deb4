import numpy as np
import pytest

from tests.support import ratings


@pytest.fixture(scope="module")
def data():
    frame = ratings(600, 150, 30_000)
    return frame.assign(timestamp=1_500_000_000 + 600 * np.arange(len(frame)))


@pytest.fixture
def update(cli, tmp_path):
    def call(frame, *flags, status=0):
        frame.to_parquet(tmp_path / "data.parquet")
        return cli("update", "store", "data.parquet", "--json", *flags, status=status)

    return call
