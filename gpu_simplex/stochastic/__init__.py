"""Two-stage programs, by the L-shaped method on batches of scenarios."""
