"""IRB capital, and the buffers and rating philosophies that are built on it."""
