"""`solve`: the safeguards that turn a recurrence into A⁺b, or into the reason why not."""
