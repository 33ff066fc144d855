# The claims on behaviour, over the values that the paper leaves out.


checkpoint judge_sample:
    """Gather a row for each setting of a sample, with the share of each claim that is met."""
    input:
        earlier_samples,
        unpack(robustness_sweep),
    output:
        "results/robustness/{sample}.csv",
    log:
        "results/logs/judge_sample/{sample}.log",
    wildcard_constraints:
        sample="cheap|fine|[1-9][0-9]*",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "herding job scheduling.batches.gather --table {input.table:q} --out {output:q} 2> {log:q}"


rule robustness:
    """The table and figure of how often each claim holds, and of which value decides it."""
    input:
        settings="results/robustness/cheap.csv",
    output:
        table_files("robustness"),
        figure_files("robustness"),
    log:
        "results/logs/robustness.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.robustness"),
        level=lambda _: section("robustness").level,
        method=METHOD,
    shell:
        "herding job paper.robustness.count_verdicts --settings {input.settings:q} "
        "--level {params.level:q} {params.method:q} --out {output:q} 2> {log:q}"


rule robustness_check:
    """The table of whether the cheap level gives the verdicts of the study's own levels."""
    input:
        settings=["results/robustness/cheap.csv", "results/robustness/fine.csv"],
    output:
        table_files("robustness_check"),
    log:
        "results/logs/robustness_check.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.robustness"),
        levels=lambda _: [section("robustness").level, study.reference],
        method=METHOD,
    shell:
        "herding job paper.robustness.compare_levels --settings {input.settings:q} "
        "--levels {params.levels:q} {params.method:q} --out {output:q} 2> {log:q}"


rule favourable:
    """The setting under which most claims hold together, as a table and a file for --config."""
    input:
        settings=lambda _: expand("results/robustness/{name}.csv", name=search_rounds()),
        short=lambda _: experiment_file(study.scenarios[0], section("robustness").level),
        long=lambda _: experiment_file(LONG, section("robustness").level),
    output:
        table_files("favourable"),
        "results/favourable.yaml",
    log:
        "results/logs/favourable.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.robustness"),
        method=METHOD,
    shell:
        "herding job paper.robustness.favourable --settings {input.settings:q} "
        "--short {input.short:q} --long {input.long:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"
