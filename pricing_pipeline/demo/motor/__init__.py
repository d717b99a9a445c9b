"""A simulated motor insurer."""
