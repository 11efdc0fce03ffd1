"""Step 4, plan: divide epsilon among the errors, and join a schedule with H, a time and wires."""
