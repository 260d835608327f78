"""Regions as sets: scales, distances, points inside them, and routes round them."""
