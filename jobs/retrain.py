"""Retrain a store: retrain.py STORE INPUT... [flags of spark-impute update]. For spark-submit."""

import sys

from spark_impute.cli import run

if __name__ == "__main__":
    sys.exit(run(["update", *sys.argv[1:]]))
