"""From matrices to matrices, vectors and scores."""
