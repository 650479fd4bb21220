"""Support for compiled code: explicit vectors in Numba, a safe compile cache, and threads."""
