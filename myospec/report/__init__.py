"""Tables, graphs, plots and pages. Nothing here computes a result."""
