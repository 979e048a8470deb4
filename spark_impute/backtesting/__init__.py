"""Trains on the past and tests on what followed, as a model is used."""
