"""Getting many runs done: the grid, the processes that run it, and the folder that resumes it."""
