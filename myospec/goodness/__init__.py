"""The default goodness: scores a predicted path, and finds the best one within the limits."""
