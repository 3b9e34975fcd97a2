"""Decodes the likelihoods of received signals into printed text and its error probabilities."""
