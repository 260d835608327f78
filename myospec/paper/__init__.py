"""The algorithm of Ornik, Israel and Topcu: its learner, its goodness functions, their maximiser, and its bounds."""
