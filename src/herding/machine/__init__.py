"""What every part needs of the computer: arrays, files, signals and the terminal."""
