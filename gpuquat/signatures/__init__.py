"""Internal: what each function takes and gives, and the checks that both back ends share."""
