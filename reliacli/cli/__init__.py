"""The relia command: parse options, call analysis, call output."""
