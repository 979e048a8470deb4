"""Finds Java and a running Spark, or starts one."""

import contextlib
import importlib
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.hadoop import under_spark_submit
from ..options import RunOptions
from ..progress import log
from . import class_archive
from .allocation import allowed_slots
from .machine import cores, memory

_JAVA_OPTIONS = "spark.driver.extraJavaOptions"
_FLAGS = {
    "--master": "spark.master",
    "--driver-memory": "spark.driver.memory",
    "--driver-java-options": _JAVA_OPTIONS,
}
_VARIABLES = {"MASTER": "spark.master", "SPARK_DRIVER_MEMORY": "spark.driver.memory"}
_NEEDED_SOON = "pyarrow.compute", "pyspark.testing.utils"  # PySpark imports the latter for its first call to Java.
ENDS_WITH_US = "spark.impute.ownSession"
"""A setting that marks a session which we started, and will stop."""
INSTALL_JAVA = "Install Java 17 or later (on Debian: apt install default-jre-headless), or set JAVA_HOME"


def find_java() -> str | None:
    """Return the ``java`` that Spark would run."""
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=os.path.join(home, "bin") if home else None)


def java_version(java: str) -> int | None:
    """Return a Java's major version, or None if it does not run."""
    try:
        banner = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60).stderr
    except (OSError, subprocess.TimeoutExpired):
        return None
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    return int(version[1]) if version else None


def find_or_start(options: RunOptions) -> tuple[Any, bool]:
    """Return the running SparkContext, or a new one, and whether it is new."""
    if os.environ.get("SPARK_HOME") and "pyspark" not in sys.modules and not under_spark_submit():
        import findspark

        try:
            findspark.init()
        except Exception:
            raise InputError(
                f"SPARK_HOME is {os.environ['SPARK_HOME']}, which holds no Spark. Mend or unset it."
            ) from None
    from pyspark import SparkConf, SparkContext

    if running := SparkContext._active_spark_context:
        if options.master and options.master != running.master:
            log.warning("Using the running Spark session on %s, not %s.", running.master, options.master)
        return running, False
    master = options.master or ""
    if master and not re.fullmatch(r"local(-cluster)?(\[[\d*, ]+\])?|yarn|(spark|k8s|mesos)://.+", master):
        raise InputError(f"--master must be local[N], spark://HOST:PORT, yarn or k8s://URL, not {master!r}.")
    launching = SparkContext._gateway is None and not under_spark_submit()
    if launching and not find_java():
        raise InputError(f"Spark needs Java, and none was found. {INSTALL_JAVA}, or use --engine local.")
    if under_spark_submit():
        SparkContext._ensure_initialized()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    conf, theirs = SparkConf(), _user_settings() if launching else {}
    if master:
        conf.setMaster(master)
    for key, value in _settings(conf.get("spark.master") or master, options.threads, launching).items():
        # Under dynamic allocation no executor comes before there is work, so waiting for them would be in vain.
        if "minRegistered" not in key or not allowed_slots(
            lambda name, default: conf.get(name, theirs.get(name, default))
        ):
            conf.setIfMissing(key, value)
    with tempfile.TemporaryFile() as noise, warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            if launching:
                streams = {} if os.environ.get("SPARK_IMPUTE_DEBUG") else {"stdout": noise, "stderr": noise}
                with ThreadPoolExecutor(1) as pool:
                    # These take half a second, which passes anyway while the JVM starts. None has to be there.
                    for name in _NEEDED_SOON:
                        pool.submit(importlib.import_module, name)
                    gateway = _gateway(conf, streams)
                SparkContext._ensure_initialized(gateway=gateway)
            return SparkContext(conf=conf), True
        except Exception as error:
            noise.seek(0)
            said = noise.read(10_000).decode(errors="replace").splitlines() + str(error).splitlines()
            cause = next((line for line in said if re.search("Error|Exception", line)), said[-1]).strip(" :.")
            advice = "Check the master's URL, run spark-impute doctor, or use --engine local."
            raise InputError(f"Spark did not start: {cause}. {advice}") from None


def _gateway(conf: Any, streams: dict[str, Any]) -> Any:
    """Start the JVM. A plain local one has its classes archived, but never fails for that."""
    from pyspark.java_gateway import launch_gateway

    plain = conf.get("spark.master").startswith("local") and not _user_settings()
    archive = class_archive.place(find_java() or "", _spark_home() / "jars") if plain else None
    if archive and (more := class_archive.java_options(archive)):
        usual = conf.get(_JAVA_OPTIONS)
        try:
            return launch_gateway(conf.set(_JAVA_OPTIONS, f"{usual} {more}"), streams)
        except Exception as error:
            log.debug("Starting again without %s: %s", archive, error)
            class_archive.discard(archive)
            conf.set(_JAVA_OPTIONS, usual)
    return launch_gateway(conf, streams)


def stop(context: Any) -> None:
    """Stop a context that we started, without waiting for the accumulators' thread, which looks once a second."""
    server, context._accumulatorServer = context._accumulatorServer, None
    context.stop()
    if server:
        if isinstance(server.server_address, str):
            Path(server.server_address).unlink(missing_ok=True)
        threading.Thread(target=server.shutdown, daemon=True).start()


def _settings(master: str, threads: int | None, launching: bool) -> dict[str, str]:
    """Return the settings of a session that we start. What the user has set comes first."""
    theirs, gigabytes = _user_settings() if launching else {}, min(max(memory() >> 32, 1), 16)
    settings = {
        "spark.app.name": "spark-impute",
        ENDS_WITH_US: "true",
        "spark.driver.maxResultSize": "0",
        "spark.ui.showConsoleProgress": "false",
        # Factors and packed entries hardly compress.
        "spark.broadcast.compress": "false",
        "spark.broadcast.checksum": "false",
        "spark.shuffle.compress": "false",
        # A task that runs away from its blocks' files has to rebuild them.
        "spark.locality.wait": "60s",
        # Without this, the default parallelism is read before the executors have come.
        "spark.scheduler.minRegisteredResourcesRatio": "1.0",
    }
    if under_spark_submit():
        settings["spark.log.level"] = "WARN"
    else:
        settings["spark.master"] = master = master or theirs.get("spark.master") or f"local[{threads or cores()}]"
    if launching:
        logging = Path(__file__).with_name("log4j2.properties").as_uri()
        settings["spark.driver.memory"] = f"{gigabytes}g"
        settings[_JAVA_OPTIONS] = f"-Dlog4j2.configurationFile={logging}"
    if tuning := launching and not _has_java_options(theirs):
        settings[_JAVA_OPTIONS] += " -XX:+UseParallelGC"
    if _has_hive_settings(launching):
        settings["spark.sql.catalogImplementation"] = "hive"
    if re.fullmatch(r"local(\[.*)?", master):
        settings["spark.python.unix.domain.socket.enabled"] = "true"
        settings["spark.task.maxDirectResultSize"] = "64m"  # Larger results are stored, and fetched over a socket.
        settings["spark.shuffle.checksum.enabled"] = "false"  # It only tells a bad disk from a bad network.
        if launching:
            settings["spark.ui.enabled"] = "false"
            heap = None if "spark.driver.memory" in theirs else gigabytes << 10
            settings[_JAVA_OPTIONS] += _local_java_options(heap) if tuning else ""
            if os.environ["PYSPARK_PYTHON"] == sys.executable and "SPARK_HOME" not in os.environ:
                settings["spark.python.daemon.module"] = f"{__package__}.daemon"
            settings["spark.driver.host"] = settings["spark.driver.bindAddress"] = "127.0.0.1"
    return {key: value for key, value in settings.items() if key not in theirs or key == "spark.master"}


def _has_java_options(theirs: dict[str, str]) -> bool:
    """Whether the user may have tuned the JVM. Then we do not: with two collectors, it refuses to start."""
    variables = "JAVA_TOOL_OPTIONS", "_JAVA_OPTIONS", "JDK_JAVA_OPTIONS", "SPARK_SUBMIT_OPTS"
    filed = any((_conf_folder() / name).exists() for name in ("java-opts", "spark-env.sh", "spark-env.cmd"))
    return filed or "spark.driver.defaultJavaOptions" in theirs or any(map(os.environ.get, variables))


def _has_hive_settings(launching: bool) -> bool:
    """A JVM that runs already is asked. In a YARN container there is no Spark home to look in."""
    if launching:
        return (_conf_folder() / "hive-site.xml").exists()
    from pyspark import SparkContext

    java: Any = SparkContext._jvm
    return java.java.lang.Thread.currentThread().getContextClassLoader().getResource("hive-site.xml") is not None


def _local_java_options(heap_megabytes: int | None) -> str:
    """The JVM only moves bytes here. Its optimising compiler would compete with the kernels, and fresh pages cost."""
    options = " -XX:TieredStopAtLevel=1"
    if heap_megabytes:
        options += f" -Xmn{min(64 * cores(), heap_megabytes // 3)}m"
    return options + (" -XX:+UseTransparentHugePages" if sys.platform == "linux" else "")


def _spark_home() -> Path:
    from pyspark.find_spark_home import _find_spark_home

    return Path(_find_spark_home())


def _conf_folder() -> Path:
    return Path(os.environ.get("SPARK_CONF_DIR") or _spark_home() / "conf")


def _user_settings() -> dict[str, str]:
    """Return the settings that the launcher will read, and that ours would override."""
    words, found = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", "")), {}
    words = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    flags = list(itertools.pairwise(words))
    with contextlib.suppress(OSError):
        file = Path(dict(flags).get("--properties-file") or _conf_folder() / "spark-defaults.conf")
        found = dict(re.findall(r"(?m)^[ \t]*(spark\.[^\s=:]+)[ \t]*[=:]?[ \t]*(.*?)\s*$", file.read_text()))
    found |= {key: os.environ[name] for name, key in _VARIABLES.items() if name in os.environ and key not in found}
    found |= dict(value.partition("=")[::2] for flag, value in flags if flag in ("--conf", "-c"))
    return found | {_FLAGS[flag]: value for flag, value in flags if flag in _FLAGS}
