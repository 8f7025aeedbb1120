"""Contracts that people can sign: shapes compared, whole cents, the cheapest incentive."""
