"""Speed, memory and accuracy, each beside a peer in the same run. Run one at a time: python -m benchmarks.NAME."""
