"""Samples in and out: recordings, sound cards, dongles and keying."""
