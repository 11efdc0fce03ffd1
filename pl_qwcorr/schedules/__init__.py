"""Step 3, schedule: weights, responses, error bounds and the search for a shape. No circuits."""
