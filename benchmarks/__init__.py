"""Scripts that measure every figure in the documentation."""
