"""Products of H with vectors, and the recurrence on them."""
