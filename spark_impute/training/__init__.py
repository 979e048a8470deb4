"""Workflows: the one loop, the choice of λ, paths and retraining."""
