"""Small circuit pieces, as lists of standard gates."""
