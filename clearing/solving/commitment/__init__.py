"""The search for a commitment, and the proof of its gap."""
