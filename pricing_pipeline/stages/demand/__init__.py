"""Lapse models and price elasticities."""
