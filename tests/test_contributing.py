"""The first changes in CONTRIBUTING.md work as they are written."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, ratings


@pytest.mark.slow
def test_a_penalty_and_a_split_are_each_one_file_and_one_line(tmp_path):
    guide, package = (
        (ROOT / "CONTRIBUTING.md").read_text(),
        shutil.copytree(ROOT / "spark_impute", tmp_path / "spark_impute"),
    )
    for path, code in re.findall(r"Write\s+`(spark_impute/\S+\.py)`.*?```python\n(.*?)```", guide, re.DOTALL):
        (tmp_path / path).write_text(code)
    options = (package / "options.py").read_text()
    for line, table in re.findall(r"Add `(.*?)` to `(\w+)`", guide):
        options = re.sub(rf"(?m)^({table}\b.*= [({{])", rf"\1{line}", options)
    (package / "options.py").write_text(options)
    ratings().to_csv(tmp_path / "ratings.csv", index=False)

    def fit(*flags):
        command = [sys.executable, "-m", "spark_impute", "fit", "ratings.csv", "--out", "m", "--max-rank", "8", *flags]
        subprocess.run(command, cwd=tmp_path, check=True)
        return json.loads((tmp_path / "m" / "manifest.json").read_text())

    usual, capped, patchy = fit(), fit("--penalty", "capped"), fit("--validation", "patchy")
    assert capped["gamma"] and capped["held_out"]["rmse"] < min(point["held_out_rmse"] for point in usual["path"])
    assert patchy["held_out"]["entries"] != usual["held_out"]["entries"]
    assert patchy["held_out"]["rmse"] == pytest.approx(usual["held_out"]["rmse"], rel=0.15)
