# The claims on behaviour, over the values that the paper leaves out.

SETTINGS = sweep_of(
    "herding.paper.jobs.judging.judge_setting",
    "robustness",
    lambda sample: search.runs_of(study, sample, earlier_samples(sample)),
)


# A row for each setting of a sample, with the share of each claim's conditions that are met.
checkpoint judge_sample:
    input:
        lambda wildcards: earlier_samples(wildcards.sample),
        batches=SETTINGS["batches"],
    output:
        result="results/robustness/{sample}.csv",
    log:
        "results/logs/judge_sample/{sample}.log",
    wildcard_constraints:
        sample="|".join(map(str, [*ROUNDS, search.FINE])),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
    params:
        **SETTINGS["params"],
    shell:
        "{params.call} {log:q}"


# In how many settings each claim holds, and which value decides it.
use rule analysis as robustness with:
    input:
        settings=f"results/robustness/{search.CHEAP}.csv",
    output:
        table=table_files("robustness"),
        figure=figure_files("robustness"),
    log:
        "results/logs/robustness.log",
    params:
        **job("robustness.count_verdicts", level=study.robustness.level),


# Whether the cheap level gives the verdicts of the study's own levels.
use rule analysis as robustness_check with:
    input:
        settings=expand("results/robustness/{name}.csv", name=[search.CHEAP, search.FINE]),
    output:
        table=table_files("robustness_check"),
    log:
        "results/logs/robustness_check.log",
    params:
        **job("robustness.compare_levels", levels=[study.robustness.level, study.reference]),


# The setting under which most claims hold together, also as a file for --config.
use rule analysis as favourable with:
    input:
        settings=expand("results/robustness/{name}.csv", name=ROUNDS),
    output:
        table=table_files("favourable"),
        config="results/favourable.yaml",
    log:
        "results/logs/favourable.log",
    params:
        **job("robustness.pick_favourable", experiments=lambda _: search.base_experiments(study)),
