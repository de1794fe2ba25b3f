"""Other synthesis methods. Each module has `solve(problem: Problem) -> Circuit | None`."""
