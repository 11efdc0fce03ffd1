"""Step 3, schedule: choosing the segments, cutoffs and weights, and bounding their error."""
