"""Signal processing: arrays in, arrays out.

The terms that the modules share:

- unit: one bit on the air, nominally 10 ms. A signal, in the ITU's sense, is a character of several units.
- slot: a run of units that is detected as a whole. `length` is its count of units.
- pattern: the units that a slot may hold, as an integer. The first unit is the highest bit, and 1 is the
  upper tone.
- lock: the estimate of one transmission's frequency, symbol clock and channel.
- FFT block: one transform of the overlap-save filter bank, about a second long, with bins of about 1 Hz.
- cell: the summed power of 8 adjacent bins of one FFT block.
- LLR: a log-likelihood ratio. Its logarithm is the natural one.
- score function: the derivative of a log-likelihood with respect to a parameter.
"""
