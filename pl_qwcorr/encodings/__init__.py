"""Block encodings: for each kind of H, the circuits T and S and the normalisation alpha.

This is step 2 of the six in docs/architecture.md. ``base.Encoding`` defines T, S and alpha.
"""
