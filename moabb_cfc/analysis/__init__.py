"""From scores to statistics and comparisons."""
