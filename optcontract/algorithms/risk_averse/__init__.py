"""Solving for an agent who dislikes risk."""
