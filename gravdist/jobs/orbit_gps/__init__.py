"""`gravdist orbit gps`, and the simulator of its inputs."""
