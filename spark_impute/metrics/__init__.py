"""How a solution is judged on the validation entries."""
