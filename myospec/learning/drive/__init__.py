"""A drive: one input pushes a motor, which turns a load through a springy shaft with play."""
