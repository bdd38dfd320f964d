"""The text files of GROOPS (Mayer-Gürr et al. 2021), in which TU Graz publishes its orbits."""
