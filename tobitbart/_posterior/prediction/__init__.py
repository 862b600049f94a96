"""The outcome at given rows: means, intervals, draws and likelihoods."""
