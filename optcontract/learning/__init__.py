"""Learning the contract from outcomes alone."""
