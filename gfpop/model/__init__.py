"""The model layer: from YAML to a validated graph, and from that to the solver's tables."""
