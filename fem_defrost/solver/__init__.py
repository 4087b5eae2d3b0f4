"""States over time, from a system and a phase law. Nothing here knows a mesh, a case file or a terminal."""
