"""Which frames to simulate.

A procedure is a generator: it asks for the first frames at some Eb/N0, and is sent their sums.
It sees nothing else, so worker count, batch size and interruptions cannot change its course, and
it can be followed again from the store alone.
"""
