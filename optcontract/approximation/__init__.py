"""The paper's approximation scheme, and checking it against the certified optimum."""
