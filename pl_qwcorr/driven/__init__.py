"""``evolve_driven``: evolution under a time-dependent H, which these files call a drive."""
