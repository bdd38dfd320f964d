"""GOCE gradients: their frames, the convention of their quaternions, and daily degree 2."""
