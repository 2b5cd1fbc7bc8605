"""From raw counts to line integrals, and from a wobbling axis to a straight one."""
