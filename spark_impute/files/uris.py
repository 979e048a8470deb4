"""What a path or a URI names. As in a Hadoop path, every character after the host stands for itself."""

import os
import posixpath
import re
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.fs as pafs

from ..errors import InputError
from . import hadoop

_URI = re.compile(
    r"([a-zA-Z][\w+.-]+):(//[^/?]*)?(/.*?)??(\?[a-z_]+=[^/]*(?:&[a-z_]+=.*)?|\?[a-z_]+=\w+://.*)?", re.DOTALL
)
_BUCKETED = ("s3", "s3a", "s3n", "gs", "gcs", "abfs", "abfss", "wasb", "wasbs")


def resolve(text: str) -> tuple[Any, str, str]:
    """Return the file system, the path in it, and a label without the credentials and settings that a URI can carry."""
    found = _URI.fullmatch(text)
    if not found or not (found[2] or found[3]):
        return pafs.LocalFileSystem(), with_slashes(os.path.abspath(os.path.expanduser(text))), with_slashes(text)
    scheme, host, path, settings = found[1].lower(), found[2] or "", found[3] or "", found[4] or ""
    if scheme in _BUCKETED and not host:  # pathlib has taken a slash away.
        bucket, _, path = path.lstrip("/").partition("/")
        host, path = f"//{bucket}", f"/{path}"
    if scheme == "file":
        if host not in ("", "//", "//localhost"):
            raise InputError(f"{text} names the host {host[2:]!r}. A local path has three slashes: file:///PATH.")
        system, path = pafs.LocalFileSystem(), path + settings
        path = path[1:] if os.path.splitdrive(path[1:])[0] else path  # file:///C:/data
        return system, posixpath.normpath(_as_meant(system, path or "/")), text
    # Azure names its container before the @, where others have a password.
    shown = host if scheme.startswith(("abfs", "wasb")) and ":" not in host else re.sub("//.*@", "//", host)
    label = f"{scheme}:{shown}{path}"
    try:
        system, root = pafs.FileSystem.from_uri(f"{re.sub('^s3[an]$', 's3', scheme)}:{host or '//default'}/{settings}")
    except (pa.ArrowException, OSError) as error:
        if not (system := hadoop.file_system(f"{scheme}:{host}/", label)):
            cause = (
                str(error).replace(host, "").splitlines()[0]
                if "Unrecognized" not in str(error)
                else "Arrow has no such file system"
            )
            raise InputError(
                f"{label} cannot be opened: {cause.rstrip('.')}. If Spark can open it, start a classic session first "
                f"or use spark-submit. Or name a folder where it is mounted, such as /{scheme}{path}."
            ) from None
        root = ""
    return system, _as_meant(system, root.rstrip("/") + path).rstrip("/"), label


def with_slashes(path: str) -> str:
    """Spell a local path as all others are. Windows takes forward slashes too."""
    return path.replace(os.path.sep, "/")


def _as_meant(system: Any, path: str) -> str:
    """Take escapes such as %20 for what they encode only where that leads further among the folders that exist."""

    def depth(prefix: str) -> int:
        while "/" in prefix.rstrip("/") and system.get_file_info(prefix).type == pafs.FileType.NotFound:
            prefix = posixpath.dirname(prefix.rstrip("/"))
        return prefix.rstrip("/").count("/")

    decoded = unquote(path)
    return decoded if decoded != path and depth(decoded) > depth(path) else path
