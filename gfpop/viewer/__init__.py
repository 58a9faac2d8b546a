"""The viewer: a live fit in the browser. docs/viewer.md describes it."""
