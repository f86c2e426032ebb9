"""Units, conditions, the declared measurements, and a reading once it has been judged."""
