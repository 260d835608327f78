"""Plants, each behind the same small interface: one file for each kind."""
