"""The paper's figures. Each `draw` takes runs by scenario and level, and returns a figure."""
