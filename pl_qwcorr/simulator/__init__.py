"""Step 6, run: the qwcorr.qubit simulator."""
