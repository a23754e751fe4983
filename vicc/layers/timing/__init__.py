"""How long a real card takes, and the layer that makes ours take as long."""
