"""High-order finite elements on a mesh."""
