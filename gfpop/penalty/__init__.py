"""Penalties that are not plain numbers: derived from the noise, or learned from labels."""
