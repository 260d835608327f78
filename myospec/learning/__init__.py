"""What the default engine knows of the plant, and how it comes to know it."""
