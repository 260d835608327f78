"""The plant as responses: each state follows each input through a dead time and a chain of hidden lags."""
