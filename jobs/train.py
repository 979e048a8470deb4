"""Train a model: train.py INPUT... --out MODEL [flags of spark-impute fit]. For spark-submit."""

import sys

from spark_impute.cli import run

if __name__ == "__main__":
    sys.exit(run(["fit", *sys.argv[1:]]))
