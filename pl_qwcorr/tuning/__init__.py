"""Training weights, and comparing them with the analytic ones."""
