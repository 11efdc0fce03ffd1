"""The kernel: products of H with vectors, and the Chebyshev recurrence that is built on them."""
