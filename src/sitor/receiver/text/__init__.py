"""From the chances of signals to printed text."""
