"""Whether a fitted model can be trusted: figures, and warnings in plain language."""
