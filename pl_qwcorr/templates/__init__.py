"""The PennyLane operations."""
