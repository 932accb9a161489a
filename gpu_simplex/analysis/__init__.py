"""Questions about an LP beyond its optimum."""
