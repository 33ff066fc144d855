# Snakemake's options for this workflow. It finds them beside the Snakefile.
scheduler: greedy # the default one needs a solver binary, which many machines lack
rerun-incomplete: true
