"""What every layer uses: array types, threads, memory, safe writes, and the C core."""
