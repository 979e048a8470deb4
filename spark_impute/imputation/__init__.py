"""Tables whose holes are to be filled, and whose other cells stay as they are."""
