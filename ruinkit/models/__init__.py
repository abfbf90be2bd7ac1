"""One folder per model: a small class, its solvers and its path kernels."""
