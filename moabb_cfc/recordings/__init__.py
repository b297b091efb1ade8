"""One file of a lab's -> signals, channel kinds and markers."""
