"""One file format a file. Each describes its input as a ``Sheet``."""
