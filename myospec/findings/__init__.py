"""What the compiler can tell of a spec before any run."""
