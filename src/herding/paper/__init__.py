"""This package reproduces arXiv:1903.12407: its study, claims, tables and figures."""

# The environment variable that holds the path of the job server's socket. It is defined here so
# that a job's client need import no other module.
JOB_SERVER = "HERDING_JOB_SERVER"
