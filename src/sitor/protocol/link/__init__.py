"""One end of a mode A link (ITU-R M.476, M.625). It counts cycles, and knows neither samples nor clocks.

likelihoods -> evidence -> what the other end surely said -> procedure -> our next burst
"""
