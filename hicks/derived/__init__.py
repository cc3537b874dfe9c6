"""Tables derived from a finished estimation. Each module in `kinds` defines one."""
