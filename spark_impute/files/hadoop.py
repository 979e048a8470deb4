"""The running Spark's own file systems, for the schemes that Arrow lacks. Only the driver can use them."""

import contextlib
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.fs as pafs

from ..errors import InputError


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _context_class() -> Any:
    """Return ``SparkContext`` if there is a JVM to ask, without starting one."""
    if under_spark_submit():
        from pyspark import SparkContext

        SparkContext._ensure_initialized()
    found = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    return found if found and (found._active_spark_context or under_spark_submit()) else None


def in_cluster_mode() -> bool:
    """Whether this is a driver that the cluster started, in a folder that goes when it ends."""
    if not (spark := _context_class()):
        return False
    key, running = "spark.submit.deployMode", spark._active_spark_context
    return (running.getConf().get(key) if running else spark._jvm.java.lang.System.getProperty(key)) == "cluster"


def file_system(root: str, label: str) -> Any:
    """Return Hadoop's file system for a URI as one of Arrow's, or None if there is no Spark to ask."""
    if not (spark := _context_class()):
        return None
    jvm, running = spark._jvm, spark._active_spark_context
    settings = (
        running._jsc.hadoopConfiguration() if running else jvm.org.apache.spark.deploy.SparkHadoopUtil.get().conf()
    )
    try:
        with _as_os_errors():
            make = jvm.org.apache.hadoop.fs.Path
            return pafs.PyFileSystem(_Handler(make(root).getFileSystem(settings), make, root.rstrip("/")))
    except OSError as error:
        raise InputError(f"{label} cannot be opened, by Arrow or by Spark: {error}") from None


@contextlib.contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("py4j", "pyspark")):
            raise
        said = str(getattr(error, "java_exception", error)).splitlines()[0]
        raise (FileNotFoundError if "FileNotFoundException" in said else OSError)(said) from None


class _Upload(io.FileIO):
    """A local file that goes to its place when it is closed."""

    def __init__(self, handler: "_Handler", path: str) -> None:
        self._handler, self._path, self._folder = handler, path, tempfile.TemporaryDirectory()
        super().__init__(os.path.join(self._folder.name, "file"), "w")

    def close(self) -> None:
        if not self.closed:
            super().close()
            with self._folder, _as_os_errors():
                self._handler.system.copyFromLocalFile(
                    self._handler.local(str(self.name)), self._handler.at(self._path)
                )


class _Handler(pafs.FileSystemHandler):
    """Whole files pass through the local disk, since bytes cross to the JVM slowly."""

    def __init__(self, system: Any, make: Any, root: str) -> None:
        self.system, self._make, self._root = system, make, root

    def __reduce__(self) -> Any:
        raise InputError(
            f"Only the driver reaches {self._root}, through Spark. Pass the data as a DataFrame, "
            "use --engine local, or name a place that the executors reach."
        )

    def at(self, path: str) -> Any:
        return self._make(self._root + (path or "/"))

    def local(self, path: str) -> Any:
        return self._make(f"file://{path}")

    def get_type_name(self) -> str:
        return "hadoop"

    def normalize_path(self, path: str) -> str:
        return path

    def _info(self, path: str, status: Any) -> Any:
        kind = pafs.FileType.Directory if status.isDirectory() else pafs.FileType.File
        return pafs.FileInfo(path, kind, mtime_ns=status.getModificationTime() * 10**6, size=status.getLen())

    def get_file_info(self, paths: list[str]) -> list[Any]:
        found = [pafs.FileInfo(path, pafs.FileType.NotFound) for path in paths]
        for k, path in enumerate(paths):
            with contextlib.suppress(FileNotFoundError), _as_os_errors():
                found[k] = self._info(path, self.system.getFileStatus(self.at(path)))
        return found

    def get_file_info_selector(self, selector: Any) -> list[Any]:
        with contextlib.suppress(FileNotFoundError), _as_os_errors():
            listed = self.system.listStatus(self.at(selector.base_dir))
            return [self._info(f"{selector.base_dir}/{status.getPath().getName()}", status) for status in listed]
        return []

    def create_dir(self, path: str, recursive: bool) -> None:
        with _as_os_errors():
            self.system.mkdirs(self.at(path))

    def delete_dir(self, path: str) -> None:
        with _as_os_errors():
            self.system.delete(self.at(path), True)

    def delete_file(self, path: str) -> None:
        with _as_os_errors():
            self.system.delete(self.at(path), False)

    def move(self, source: str, target: str) -> None:
        """As in Arrow's HDFS, a file that is in the way is deleted first."""
        with _as_os_errors():
            if self.system.exists(self.at(target)):
                self.delete_file(target)
            if not self.system.rename(self.at(source), self.at(target)):
                raise OSError(f"{self._root}{source} could not be renamed.")

    def open_input_file(self, path: str) -> Any:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, _as_os_errors():
            self.system.copyToLocalFile(False, self.at(path), self.local(f"{folder}/file"), True)
            return pa.OSFile(f"{folder}/file")

    def open_output_stream(self, path: str, metadata: Any) -> Any:
        return pa.PythonFile(_Upload(self, path), "w")

    def _unused(self, *_: Any, **__: Any) -> None:
        raise NotImplementedError

    open_input_stream = open_input_file
    copy_file = open_append_stream = delete_dir_contents = delete_root_dir_contents = _unused
