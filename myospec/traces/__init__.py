"""A run as it is kept, and the files that hold one."""
