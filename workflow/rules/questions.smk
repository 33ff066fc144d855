# What the paper leaves open.


rule table1_companion:
    """Table 1's companion: sampling floors, Wasserstein distances and the errors of the paths."""
    input:
        runs=run_files(study.scenarios, study.all_levels),
    output:
        table_files("table1_companion", ".tex"),
    log:
        "results/logs/table1_companion.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.tables"),
        reference=study.reference,
        method=METHOD,
    shell:
        "herding job paper.tables.companion --runs {input.runs:q} --reference {params.reference:q} "
        "{params.method:q} --out {output:q} 2> {log:q}"


rule table1_density:
    """The table of the norms that Table 1's errors in rho could be."""
    input:
        runs=run_files(study.scenarios, study.all_levels),
        paper=PAPER / "table1.csv",
    output:
        table_files("table1_density"),
    log:
        "results/logs/table1_density.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.tables"),
        reference=study.reference,
        method=METHOD,
    shell:
        "herding job paper.tables.density --runs {input.runs:q} --paper {input.paper:q} "
        "--reference {params.reference:q} {params.method:q} --out {output:q} 2> {log:q}"


rule literal:
    """The table and figure of the runs with the printed sigma 3 and omega 0, and with others."""
    input:
        runs=literal_runs,
    output:
        table_files("literal"),
        figure_files("literal"),
    log:
        "results/logs/literal.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.literal"),
        levels=lambda _: in_order([*study.all_levels, *section("literal").levels]),
        method=METHOD,
    shell:
        "herding job paper.literal.literal --runs {input.runs:q} --levels {params.levels:q} "
        "{params.method:q} --out {output:q} 2> {log:q}"


rule judge_variation:
    """Judge the claims under one variation, on cheap levels."""
    input:
        unpack(variation_runs),
        paper=PAPER / "table1.csv",
    output:
        "results/verdicts/{variation}.csv",
    log:
        "results/logs/judge_variation/{variation}.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.claims.verdicts"),
        reference=lambda _: section("sensitivity").reference,
    shell:
        "herding job paper.claims.verdicts.claims "
        "--runs {input.runs:q} --iterated {input.iterated:q} "
        "--still {input.still:q} --long-run {input.long_run:q} --paper {input.paper:q} "
        "--reference {params.reference:q} --out {output:q} 2> {log:q}"


rule compare_verdicts:
    """The table and figure of which verdicts survive the variations."""
    input:
        verdicts=lambda _: expand(
            "results/verdicts/{name}.csv", name=[BASE, *section("sensitivity").variations]
        ),
    output:
        table_files("sensitivity"),
        figure_files("sensitivity"),
    log:
        "results/logs/compare_verdicts.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.sensitivity"),
        method=METHOD,
    shell:
        "herding job paper.sensitivity.compare_verdicts --verdicts {input.verdicts:q} "
        "{params.method:q} --out {output:q} 2> {log:q}"


rule cusp:
    """The table and figure of dogs among the sheep, with and without softening."""
    input:
        runs=cusp_runs,
    output:
        table_files("cusp"),
        figure_files("cusp"),
    log:
        "results/logs/cusp.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.sensitivity"),
        reference=lambda _: section("sensitivity").reference,
        levels=lambda _: in_order([*study.all_levels, *cusp_levels()]),
        method=METHOD,
    shell:
        "herding job paper.sensitivity.cusp --runs {input.runs:q} --reference {params.reference:q} "
        "--levels {params.levels:q} {params.method:q} --out {output:q} 2> {log:q}"


rule refinement:
    """The table and figure of the grids' order, and of their distance from the limit."""
    input:
        runs=lambda _: run_files(scenarios_of("refinement"), section("refinement").levels),
    output:
        table_files("refinement"),
        figure_files("refinement"),
    log:
        "results/logs/refinement.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.refinement"),
        method=METHOD,
    shell:
        "herding job paper.refinement.refine --runs {input.runs:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule sensitivity:
    """The claims again, with one of our choices changed at a time."""
    input:
        rules.compare_verdicts.output,
        rules.cusp.output,


rule questions:
    """What the paper leaves open: its norms, its printed values, and our choices."""
    input:
        rules.table1_companion.output,
        rules.table1_density.output,
        rules.literal.output,
        rules.sensitivity.input,
