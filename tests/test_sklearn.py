import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from spark_impute.sklearn import SoftImputer
from tests.support import low_rank, relative_error


@parametrize_with_checks([SoftImputer()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_unseen_rows_in_mixed_units():
    observed, truth = low_rank(400, 12, rank=2, seen=0.8)
    units, shifts = 10.0 ** np.arange(-6, 6), np.arange(12) * 10
    plain = SoftImputer().fit(observed[:300]).transform(observed[300:])
    mixed = (observed + shifts) * units
    filled, seen = SoftImputer().fit(mixed[:300]).transform(mixed[300:]), ~np.isnan(observed[300:])
    np.testing.assert_array_equal(filled[seen], mixed[300:][seen])
    np.testing.assert_allclose(filled / units - shifts, plain, atol=1e-4)
    assert relative_error(plain[~seen], truth[300:][~seen]) < 0.25


def test_a_pipeline_with_pandas_output_and_empty_lines():
    observed, truth = low_rank(200, 6, rank=1, seen=0.8)
    frame = pd.DataFrame(observed, columns=list("abcdef"), index=range(500, 700)).assign(g=np.nan)
    frame.iloc[0] = np.nan
    pipeline = make_pipeline(SoftImputer(), Ridge()).set_output(transform="pandas").fit(frame, truth[:, 0])
    filled = pipeline[0].transform(frame)
    assert list(filled) == list("abcdefg") and filled.index.equals(frame.index) and frame.iloc[0].isna().all()
    np.testing.assert_allclose(filled.iloc[0], frame.mean().fillna(0))
    assert pipeline.score(frame, truth[:, 0]) > 0.9


@pytest.mark.parametrize(
    ("module", "code", "extra"),
    [
        ("sklearn", "import spark_impute.sklearn", "sklearn"),
        ("jinja2", "from spark_impute.cli import run; run(['report', 'm', '--out', 'r.html'])", "report"),
        ("openpyxl", "import spark_impute as si; si.fit('a.xlsx')", "excel"),
    ],
)
def test_a_missing_extra_names_the_install_command(tmp_path, module, code, extra):
    pd.DataFrame({"a": [1]}).to_excel(tmp_path / "a.xlsx")
    command = [sys.executable, "-c", f"import sys; sys.modules[{module!r}] = None; {code}"]
    assert f'pip install ".[{extra}]"' in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
