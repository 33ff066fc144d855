# snakemake --profile workflow/profiles/slurm. docs/sweeps.md explains it.
executor: slurm
jobs: 100 # in the queue at once
cores: 1600 # in all; a run takes up to eight
latency-wait: 60 # seconds for a file to appear on a shared disk
keep-going: true

# The runs ask for their own memory and time.
default-resources:
  mem_mb: 1000
  runtime: 30
  # slurm_account: yours
  # slurm_partition: yours

# Table 2 is measured on one thread, on a node that runs nothing else.
set-threads:
  measure_timing: 1
set-resources:
  measure_timing:
    slurm_extra: "'--exclusive'"
