"""What the tuned kernels stand on: the compiler, its cache, threads, vectors and tables."""
