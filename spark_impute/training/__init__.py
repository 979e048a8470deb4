"""A fit from start to finish. Begin with ``fit`` and ``method``."""
