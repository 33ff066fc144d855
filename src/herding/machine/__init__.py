"""These modules give every part its access to arrays, files, signals and the terminal."""
