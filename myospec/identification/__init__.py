"""A model that a person can read, fitted to a whole log. The controller has models of its own."""
