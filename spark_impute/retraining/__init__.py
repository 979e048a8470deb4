"""Retraining: what carries over from the last model, and what may replace it."""
