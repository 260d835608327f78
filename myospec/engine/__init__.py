"""The learn-control loop, which joins a learner to a goodness."""
