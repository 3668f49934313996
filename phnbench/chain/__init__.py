"""The way of a frame, from its bits to the channel estimate. It knows no receiver."""
