"""Text to a checked, immutable spec or plant, with diagnostics that point at the source."""
