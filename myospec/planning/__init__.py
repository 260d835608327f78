"""The mission planner: from the stage and the map to the reach-avoid task to solve now."""
