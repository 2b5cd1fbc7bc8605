"""Find how the sample moved while it turned: jitter, slow drift, and a steady rise."""
