"""The code that uses PennyLane's internals, and so is the most likely to break on an upgrade."""
