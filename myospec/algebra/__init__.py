"""Expressions as shared, immutable graphs: building, differentiating and evaluating them."""
