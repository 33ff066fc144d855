# Why the paper's Table 1 has smaller errors than ours: the same table over many seeds.


rule measure_seeds:
    """Gather the errors of one crowd of Table 1, with many seeds."""
    input:
        unpack(seeds_sweep),
    output:
        "results/errors/seeds/{scenario}/{level}.csv",
    log:
        "results/logs/measure_seeds/{scenario}/{level}.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "herding job scheduling.batches.gather --table {input.table:q} --out {output:q} 2> {log:q}"


rule explanation:
    """Table 1 with Sobol sheep, and the chance that random sheep give the paper's figures."""
    input:
        errors=errors_over_seeds,
        paper=PAPER / "table1.csv",
    output:
        table_files("table1_sobol", ".tex"),
        table_files("table1_chance"),
        figure_files("table1_chance"),
    log:
        "results/logs/explanation.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.explanation"),
        reference=study.reference,
        method=METHOD,
    shell:
        "herding job paper.explanation.explain --errors {input.errors:q} --paper {input.paper:q} "
        "--reference {params.reference:q} {params.method:q} --out {output:q} 2> {log:q}"
