"""A hash of all the kernels' source. numba looks at a function's own file alone, though others are compiled in."""

import hashlib
from importlib import resources


def on_disk() -> str:
    digest = hashlib.sha256()
    for file in sorted(resources.files(__package__).iterdir(), key=lambda file: file.name):
        if file.name.endswith((".py", ".pyc")):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]


AT_IMPORT = on_disk()
