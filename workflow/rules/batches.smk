# The rule that runs any sweep, be it a user's or a study's.


rule run_batch:
    """Make some runs of a sweep, one after another. The batch's name is a digest of those runs."""
    input:
        lambda wildcards: request_of(wildcards.batch)["inputs"],
    output:
        Path(STORE, "{batch}.rows.json"),
    log:
        "results/logs/run_batch/{batch}.log",
    priority: lambda wildcards: math.log1p(request_of(wildcards.batch)["seconds"])
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: request_of(wildcards.batch)["megabytes"],
        runtime=lambda wildcards: request_of(wildcards.batch)["minutes"],
    params:
        calls=lambda wildcards: f"{STORE}/{wildcards.batch}.calls.json",
    shell:
        "herding job scheduling.batches.run_batch --calls {params.calls:q} --out {output:q} 2> {log:q}"
