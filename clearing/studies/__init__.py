"""Many runs, their comparison, and the reasons for a price."""
