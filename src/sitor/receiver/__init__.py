"""The one receiver, which joins signal processing to the protocols."""
