"""From a graph of edges to graded, curved triangles."""
