"""Sends a file of cf32 samples through GNU Radio's channel model. Run it with the Python that has `gnuradio`.

Its arguments: the two files, the noise's rms, the offset in cycles for a sample, the clock's ratio, and the taps.
"""

import sys

from gnuradio import blocks, channels, gr

sent, recorded, noise, offset, clock, *taps = sys.argv[1:]
graph = gr.top_block()
model = channels.channel_model(float(noise), float(offset), float(clock), list(map(complex, taps)), 1)
graph.connect(blocks.file_source(gr.sizeof_gr_complex, sent), model, blocks.file_sink(gr.sizeof_gr_complex, recorded))
graph.run()
