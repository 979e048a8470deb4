import os
import re
import subprocess
import sys
import time

import pytest

from spark_impute.engines import class_archive

START = """
from spark_impute.engines.launch import find_or_start, stop
from spark_impute.options import RunOptions
context, _ = find_or_start(RunOptions(master="local[1]"))
print(context.getConf().get("spark.driver.extraJavaOptions"))
stop(context)
context._gateway.proc.stdin.close()
context._gateway.proc.wait()
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    for name in list(os.environ):
        if re.fullmatch(class_archive._CUSTOMISED, name):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


def java(folder, version):
    (folder / "lib/server").mkdir(parents=True, exist_ok=True)
    (folder / "lib/server/classes.jsa").touch()
    (folder / "release").write_text(f'JAVA_VERSION="{version}"')
    return str(folder / "bin/java")


def test_an_archive_is_for_one_recent_java_and_one_plain_spark(cache, monkeypatch):
    new, old, jars = java(cache / "new", "17.0.2"), java(cache / "old", "1.8.0"), cache / "jars"
    jars.mkdir()
    first = class_archive.place(new, jars)
    assert first == class_archive.place(new, jars) and cache in first.parents
    os.utime(jars, (1, 1))
    assert class_archive.place(new, jars) not in (first, None)
    assert class_archive.place(old, jars) is class_archive.place(str(cache / "none/bin/java"), jars) is None
    monkeypatch.setenv("HADOOP_CONF_DIR", "conf")
    assert class_archive.place(new, jars) is None


def test_the_second_start_records_and_a_failed_recording_waits(tmp_path):
    archive, unused = tmp_path / "one.jsa", tmp_path / "other.jsa"
    unused.touch()
    os.utime(unused, (time.time() - 31 * 86_400,) * 2)
    assert [class_archive.java_options(archive) for _ in range(3)] == ["", f"-XX:ArchiveClassesAtExit={archive}", ""]
    assert not unused.exists()
    archive.touch()
    assert f"-XX:SharedArchiveFile={archive} " in class_archive.java_options(archive)
    assert class_archive.java_options(archive / "in-a-file.jsa") == ""


@pytest.mark.spark
@pytest.mark.slow
def test_spark_starts_from_its_archive_and_also_when_that_is_cut_short(cache):
    def start():
        return subprocess.run(
            [sys.executable, "-c", START], capture_output=True, text=True, check=True, cwd=cache
        ).stdout

    start()
    if not (marks := list(cache.rglob("*.next"))):
        pytest.skip("This Java cannot archive classes.")
    assert "ArchiveClassesAtExit" in start()
    archive = marks[0].with_suffix(".jsa")
    assert "SharedArchiveFile" in start() and archive.stat().st_size > 10**7
    archive.chmod(0o600)
    os.truncate(archive, archive.stat().st_size // 4)
    assert "UseParallelGC" in start()
    assert not list(cache.glob("hs_err*"))
