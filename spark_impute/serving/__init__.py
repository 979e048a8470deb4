"""Predictions, errors and lists from a fitted model, for data of any size."""
