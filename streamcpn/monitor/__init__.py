"""The core: messages and a clock in, states and violations out. No I/O and no wall clock."""
