"""Customer value across non-life and life."""
