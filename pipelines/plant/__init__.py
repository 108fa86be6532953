"""What the kinds `surrogate` and `setpoints` share: learning from a history, reporting it, and using it later."""
