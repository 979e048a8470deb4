"""The observed matrix, low-rank estimates, centering and SVDs."""
