"""Which recordings a study has, and whose they are: a manifest, BIDS, a folder or MNE's objects."""
