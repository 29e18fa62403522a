"""Build chains, solve them, and simulate."""
