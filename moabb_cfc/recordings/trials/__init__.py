"""From a recording's markers to its trials, with a reason for each marker that gives none."""
