"""What users call: fitting functions, results, summaries and plots."""
