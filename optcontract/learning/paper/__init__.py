"""The paper's learners: Phased Elimination, and the PAC algorithm that is built on it."""
