"""Java's archive of Spark's classes, with which a local session starts in about half the time.

Recording one slows a start by as much as using it saves, so that waits for a second start: a throwaway container never
has one. The JVM writes the file as it exits. It checks the file before use, and ignores one that fails.
"""

import contextlib
import hashlib
import os
import re
import time
from pathlib import Path

from numba.misc.appdirs import AppDirs

_DAY = 86_400
_UNUSED_DAYS = 30
# These may change the class path or the JVM's flags, for which an archive is made.
_CUSTOMISED = r"(HADOOP|YARN|SPARK(?!_IMPUTE|_LOCAL))_.*|.*JAVA_.*OPTIONS"


def place(java: str, jars: Path) -> Path | None:
    """Name the archive of one Java and one Spark, if there can be one: that takes Java 17, with its own archive."""
    home, folder = Path(java).resolve().parent.parent, Path(AppDirs("spark-impute", False).user_cache_dir)
    if any(re.fullmatch(_CUSTOMISED, name) for name in os.environ) or not re.fullmatch(r"/[\w./+@-]+", str(folder)):
        return None
    try:
        version = re.search(r'JAVA_VERSION="(\d+)', (home / "release").read_text(errors="replace"))
        stamp = repr([(str(path), path.stat().st_mtime_ns) for path in (home / "lib/server/classes.jsa", jars)])
    except OSError:
        return None
    name = hashlib.sha256(stamp.encode()).hexdigest()[:16]
    return folder / f"{name}.jsa" if version and int(version[1]) >= 17 else None


def java_options(archive: Path) -> str:
    """Return the options to use an archive, or to record it, or none."""
    mark = archive.with_suffix(".next")  # Its time is that from which a start may record.
    with contextlib.suppress(OSError):
        if archive.exists():
            os.utime(archive)
            # A file that was cut short ends the JVM, whose report would land in the user's folder.
            return f"-XX:SharedArchiveFile={archive} -XX:+VerifySharedSpaces -XX:ErrorFile={archive.parent}/crash.log"
        if not mark.exists():
            archive.parent.mkdir(0o700, parents=True, exist_ok=True)
            mark.touch()
            for old in list(archive.parent.iterdir()):
                if old.suffix in (".jsa", ".next") and time.time() - old.stat().st_mtime > _UNUSED_DAYS * _DAY:
                    old.unlink()
        elif mark.stat().st_mtime <= time.time():
            os.utime(mark, (time.time() + _DAY,) * 2)  # If this start leaves no file, the next ones do not pay too.
            return f"-XX:ArchiveClassesAtExit={archive}"
    return ""


def discard(archive: Path) -> None:
    with contextlib.suppress(OSError):
        archive.unlink()
