"""Part of step 3: weights that minimise the certified error, and the search for ``tuned=True``."""
