"""Predict: score.py MODEL PAIRS... --out FILE [flags of spark-impute predict]. For spark-submit."""

import sys

from spark_impute.cli import run

if __name__ == "__main__":
    sys.exit(run(["predict", *sys.argv[1:]]))
