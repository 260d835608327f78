"""A dense law of the second order, for a smooth plant with states that are not measured."""
