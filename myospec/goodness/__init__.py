"""Which stage to aim for, and that stage as a function to maximise."""
