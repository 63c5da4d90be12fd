"""Long lists of graphs, in which each component is moved by itself."""
