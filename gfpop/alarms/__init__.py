"""Alarms on live data. `watch.py` is the interface, `warm_up.py` learns from the first rows,
`watching.py` follows the noise after them, and `detector.py` is the exact test under it all."""
