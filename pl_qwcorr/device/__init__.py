"""The qwcorr.qubit simulator."""
