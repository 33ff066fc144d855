# The Snakefile of `herding sweep`, which has written the batches that its config names.


include: "rules/environment.smk"
include: "rules/batches.smk"


rule all:
    """Make the sweep's missing runs."""
    default_target: True
    input:
        config["batches"],
