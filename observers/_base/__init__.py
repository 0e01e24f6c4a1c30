"""What the observer families share: validation, structure, matrix equations and simulation."""
