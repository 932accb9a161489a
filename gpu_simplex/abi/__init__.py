"""Jobs, records, codes and tolerances: all that the kernels import."""
