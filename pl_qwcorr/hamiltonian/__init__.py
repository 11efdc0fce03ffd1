"""Reads the user's H, in any supported form, into terms, coefficients and wires.

This is step 1 of the six in docs/architecture.md.
"""
