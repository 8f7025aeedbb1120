"""What the algorithms share: branch and bound, the incumbent, heuristics and subproblems."""
