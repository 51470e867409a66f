"""Share files: one file split into several that describe themselves, and joined again."""
