"""The engine's first user: the study, claims, tables and figures of arXiv:1903.12407."""

# In the environment: the job server's socket. It stands here, as a job's client imports no more.
JOB_SERVER = "HERDING_JOB_SERVER"
