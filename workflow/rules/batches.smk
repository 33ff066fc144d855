# The rule that runs any sweep, be it a user's or a study's.


rule run_batch:
    """Make some runs of a sweep, one after another. The batch's name is a digest of those runs."""
    input:
        lambda wildcards: request_for(wildcards.batch)["inputs"],
    output:
        rows=Path(STORE, "{batch}.rows.json"),
    log:
        "results/logs/run_batch/{batch}.log",
    priority: lambda wildcards: math.log1p(request_for(wildcards.batch)["seconds"])
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards: request_for(wildcards.batch)["megabytes"],
        runtime=lambda wildcards: request_for(wildcards.batch)["minutes"],
    params:
        call=call_of("herding.scheduling.batch_jobs.run_batch")["call"],
    shell:
        "{params.call} {log:q}"
