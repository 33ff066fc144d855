"""The equations: potentials, forces, costs, and what a controller needs of a system."""
