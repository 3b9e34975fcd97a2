"""The jobs, a file each: typed arguments in, events out. They print nothing, and tell faults to `warn`."""
