"""A fitted model by line numbers: predictions, rankings and new rows."""
