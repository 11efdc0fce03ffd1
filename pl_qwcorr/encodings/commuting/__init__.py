"""Finds a part of a Pauli sum that commutes with the rest, and evolves it by plain rotations.

That part then need not be block-encoded, which lowers alpha and so the number of queries.
"""
