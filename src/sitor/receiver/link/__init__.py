"""The link's ears and its timing: finds the other end, follows it, and runs the procedure once a cycle."""
