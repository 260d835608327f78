"""The plant as a law: each state's change is a sparse sum of terms in the states and the inputs."""
