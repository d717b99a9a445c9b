"""Smooths residual risk over the map, and cuts it into zones."""
