# The Snakefile of `herding sweep`, which has written the batches that its config names.

ROOT = Path(workflow.basedir).parent


include: "rules/jobs.smk"
include: "rules/batches.smk"


rule all:
    default_target: True
    input:
        config["batches"],
