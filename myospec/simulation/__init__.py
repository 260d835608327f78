"""One run of a controller against a simulated plant."""
