"""The bench: a waveform for a generator, and the frames in a recording of it."""
