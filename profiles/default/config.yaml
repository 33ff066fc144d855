# Snakemake's options for this workflow. It finds them beside the Snakefile.
scheduler: greedy # the default one needs a solver binary, which many machines lack
rerun-incomplete: true
max-checksum-file-size: 10GB # or a copy of a run file, being newer, would count as changed
