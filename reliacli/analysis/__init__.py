"""Answer a question about a model with a Table."""
