"""Random draws, tail probabilities, and the outcome's distribution given a draw."""
