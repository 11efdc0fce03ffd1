"""qwcorr.qubit with its state split over MPI ranks. Only ``mpi=True`` imports this."""
