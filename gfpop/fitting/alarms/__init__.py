"""Alarms on live data: `watch.py` is the interface, and `vigil.py` the exact test under it."""
