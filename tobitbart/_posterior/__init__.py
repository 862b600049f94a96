"""What a posterior implies: predictions, effects, diagnostics and storage."""
