"""What the predictors and the treatment do."""
