"""How H enters: each encoding gives T, S and alpha."""
