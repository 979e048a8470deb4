"""The examples in the docs run, and the files in conf/ are valid."""

import re

import pytest

from spark_impute.options import GROUPS, declared, flag
from tests.support import ROOT, run_examples

PAGES = [
    "README.md",
    "docs/methods.md",
    "docs/bayes.md",
    "docs/tables.md",
    "docs/recommendations.md",
    "docs/report.md",
    pytest.param("docs/spark-ml.md", marks=pytest.mark.spark),
]


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, cli, request):
    names = {"spark": request.getfixturevalue("spark")} if "spark-ml" in page else {}
    assert run_examples(ROOT / page, cli, names)


@pytest.mark.parametrize("name", ["train", "retrain"])
def test_job_files(cli, files, name):
    assert cli("update", "store", "train.csv", "--config", ROOT / "conf" / f"{name}.toml", "--json").json["promoted"]


def test_every_option_is_documented_and_every_link_leads_somewhere():
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in declared(*GROUPS) if f"`{flag(name)}" not in reference] == []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
