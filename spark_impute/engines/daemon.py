"""PySpark's worker daemon, for the local sessions that we start, with quicker imports.

Spark puts a zipped PySpark and a large jar first on the path. Python compiles the former anew in every process, and
searches both on every import. The driver's own PySpark is the same one, unpacked. And numba
is started once here and not in each forked worker.
"""

import gc
import importlib.util
import sys

_NEEDED = "pyspark.worker", "pyarrow.compute", "pyarrow.parquet", "spark_impute.data.ingest", f"{__package__}.tasks"

if __name__ == "__main__":
    gc.disable()
    given = list(sys.path)
    sys.path[:] = [entry for entry in given if not entry.endswith(("pyspark.zip", "-src.zip", ".jar"))]
    if not (importlib.util.find_spec("pyspark") and importlib.util.find_spec("py4j")):
        sys.path[:] = given
    daemon = importlib.import_module("pyspark.daemon")
    for name in _NEEDED:
        importlib.import_module(name)
    importlib.import_module("spark_impute.kernels.jit").start_numba()
    importlib.import_module("spark_impute.engines.machine").keep_freed_memory()
    gc.freeze()
    gc.enable()
    daemon.manager()
