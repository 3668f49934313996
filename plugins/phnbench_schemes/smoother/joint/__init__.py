"""The smoother on several chains: all their oscillators at once, before the channel and after it."""
