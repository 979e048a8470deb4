"""``python -m spark_impute``."""

from .cli import main

main()
