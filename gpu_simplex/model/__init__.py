"""Problems and results, with their names, labels and sweeps."""
