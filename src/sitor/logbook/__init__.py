"""The log, written and read, and the index over it."""
