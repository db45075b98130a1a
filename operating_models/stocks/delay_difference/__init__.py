"""The Deriso-Schnute delay-difference model, fitted to catch, indices and mean weight."""
