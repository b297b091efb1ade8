"""Statistics, the leaderboard, figures and the report."""
