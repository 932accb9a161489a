"""The kernel that stores the tableau."""
