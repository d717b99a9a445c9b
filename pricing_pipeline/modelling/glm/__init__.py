"""Penalised GLMs on level codes."""
