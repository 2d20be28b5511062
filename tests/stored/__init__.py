"""What a release stored, and the entities that it offered, outlast every later one.

Each `version_N.json` is what a release wrote, with placeholders for what differs from run to run.
Never edit one: a new format gets a file of its own.
"""
