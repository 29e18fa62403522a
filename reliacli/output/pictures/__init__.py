"""A Table as a picture, with matplotlib. `plots` chooses among the kinds, and each has its module."""
