"""Contracts for problems whose probabilities, costs or types are estimates."""
