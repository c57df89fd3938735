"""The five-minute market, and the operators' commitments within the day."""
