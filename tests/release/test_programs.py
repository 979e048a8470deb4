"""The programs in each release's manual still run."""

import pytest

from tests.support import FIXTURES, run_examples

PROGRAMS = [
    pytest.param(page, id=page.stem, marks=pytest.mark.spark if "spark-ml" in page.name else pytest.mark.slow)
    for page in sorted((FIXTURES / "programs").glob("*.md"))
]


@pytest.mark.parametrize("page", PROGRAMS)
@pytest.mark.slow
def test_a_released_program_runs(page, cli, request):
    names = {"spark": request.getfixturevalue("spark")} if "spark-ml" in page.name else {}
    assert run_examples(page, cli, names)
