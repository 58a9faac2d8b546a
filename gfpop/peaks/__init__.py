"""Calling peaks: a library of fragments, its background, a fit of their ratio, and q-values."""
