"""Text tables with a row for each sample: from their text to channels, markers and times."""
