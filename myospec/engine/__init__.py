"""The learn-control loop: learners, probing, supervision, and the paper's bounds."""
