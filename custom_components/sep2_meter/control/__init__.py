"""Controllers. Nothing here is imported until a home has one."""
