"""What the tuned kernels stand on: the compiler, its cache, threads and a fast exp."""
