"""One chain: the terms of the mean, the errors, and the record of their draws."""
