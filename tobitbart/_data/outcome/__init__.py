"""From cells, flags and limits to bounds on the latent outcome."""
