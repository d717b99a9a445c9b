"""A simulated insurer of commercial water damage."""
