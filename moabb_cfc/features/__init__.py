"""From trials to symmetric or Hermitian matrices."""
