"""MF/HF digital selective calling."""
