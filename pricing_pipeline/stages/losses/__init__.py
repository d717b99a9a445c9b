"""Carries claims to their ultimate cost, and cuts that into layers."""
