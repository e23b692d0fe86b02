"""Random runs of any model: diffusion paths, and agents in the plane."""
