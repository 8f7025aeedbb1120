"""Set Cover, and the paper's reduction from it, verified on both sides."""
