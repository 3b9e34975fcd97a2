"""Events out: for people, for programs and as pictures."""
