"""Tables as input: failure records, equipment lists, transitions and profiles."""
