"""The checks that an export and a candidate must pass before they replace the current version."""
