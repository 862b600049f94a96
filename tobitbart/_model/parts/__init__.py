"""The parts of a model. Each file has a plan for the sampler, and what is kept of its draws."""
