"""Files and downloads, as MOABB datasets of continuous recordings."""
