"""Losses, one a file: how each prepares the values, and what it needs to know of a fit."""
