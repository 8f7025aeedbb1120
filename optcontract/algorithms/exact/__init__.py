"""Linear programs and search in exact rational arithmetic."""
