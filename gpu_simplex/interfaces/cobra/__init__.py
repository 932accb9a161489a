"""The analyses of `gpu_simplex.cobra`, each as a series of batches."""
