"""Loads the study file, and holds the settings that all stages share."""
