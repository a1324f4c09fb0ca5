"""Pictures, one module for each. Only `sos plot` imports them, and they need Matplotlib."""
