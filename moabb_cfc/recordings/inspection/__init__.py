"""The command `inspect`: what a study holds, and a command that analyses it."""
