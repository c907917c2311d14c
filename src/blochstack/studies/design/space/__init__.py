"""The stacks that a search may choose among."""
