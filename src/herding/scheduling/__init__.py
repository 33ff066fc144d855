"""This package runs Python functions as Snakemake's jobs, for the paper's study and for sweeps."""

# The environment variable that holds the path of the job server's socket. It is defined here so
# that a job's client need import no other module.
JOB_SERVER = "HERDING_JOB_SERVER"
