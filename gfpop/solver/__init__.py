"""The solver's front: arrays and a Model in, a Fit out. It knows nothing of files."""
