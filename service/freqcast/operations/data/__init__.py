"""Series, their revisions and imports, and loading them as a study's inputs."""
