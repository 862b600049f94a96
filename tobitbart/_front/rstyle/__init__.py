"""The calls of the R package TobitBART, as thin layers over tbart. Start at table.py."""
