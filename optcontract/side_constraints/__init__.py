"""Side constraints: the whole model for users to extend or export, and its algorithms."""
