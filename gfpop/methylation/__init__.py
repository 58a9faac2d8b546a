"""Differentially methylated regions: docs/probes.md has the method."""
