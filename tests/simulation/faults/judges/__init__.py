"""What must hold of a run, beside the physical rules that the floor keeps. No judge uses a planner."""
