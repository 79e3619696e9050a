"""One Gaussian mixture: its value type, EM, and the search over sizes."""
