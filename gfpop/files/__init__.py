"""`read` and `write`, which choose a format, and the formats that are not a genome's."""
