"""Pay as a function of a numeric output."""
