"""Model files, versions and checkpoints."""
