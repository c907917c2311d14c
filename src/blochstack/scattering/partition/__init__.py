"""Cut a stack into pieces. This depends on geometry alone, not on the resolution."""
