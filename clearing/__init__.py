"""Clear energy and reserves together, day-ahead and in real time."""
