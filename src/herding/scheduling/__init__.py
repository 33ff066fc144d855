"""This package starts Snakemake, and has what the rules of the study and of a sweep share."""
