"""Users' files and values, read into SI floats."""
