"""Runs of a controller against a plant: one, or thousands."""
