"""Readers, id maps and writers."""
