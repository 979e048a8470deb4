"""One algorithm a file. A solver yields iterates, and has no stopping rule of its own."""
