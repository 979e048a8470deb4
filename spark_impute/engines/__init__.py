"""Where work runs: threads in this process, or Spark."""
