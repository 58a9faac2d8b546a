"""The season and the drift, which all segments share. docs/algorithm.md has the method."""
