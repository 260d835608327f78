"""Many runs of one spec, in worker processes or on a cluster."""
