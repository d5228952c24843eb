"""`central`: one process holds a whole connected part, and HiGHS solves it. This is not the paper's."""
