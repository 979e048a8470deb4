"""Model selection: splits say which entries validate, and searches say which settings to try."""
