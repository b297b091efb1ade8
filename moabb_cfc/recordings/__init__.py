"""From a lab's files to signals, channels and markers.

`formats` has a reader for each format, and `tables` parses the formats that are text. `layouts`
finds a study's recordings, and `inspection` describes them. `recording` joins a reader's result
with the user's options. The other modules hold what several formats share.
"""
