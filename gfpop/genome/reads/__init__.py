"""Aligned reads, from their files to the fragments that they stand for."""
