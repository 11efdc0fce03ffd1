"""Weights, responses, error bounds and the schedule search: no circuits."""
