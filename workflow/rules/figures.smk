# The paper's figures. Each is drawn as PDF and PNG, and its curves are written as CSV.


rule measure_chance:
    """Measure how far chance moves the cost of a crowd, for the bands of Figures 3 and 4."""
    input:
        unpack(run_inputs),
    output:
        "results/chance/{scenario}/{level}.csv",
    log:
        "results/logs/measure_chance/{scenario}/{level}.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=of_run(megabytes_for),
        runtime=of_run(lambda each: study.figures.chance.seeds * minutes_for(each)),
    params:
        **code_of("paper.runs"),
        seeds=study.figures.chance.seeds,
        method=METHOD,
    shell:
        "herding job paper.runs.measure_chance --experiment {input.experiment:q} "
        "--seeds {params.seeds:q} {params.method:q} --out {output:q} 2> {log:q}"


rule figure1:
    """Figure 1: the initial crowd, as sheep and as a density."""
    input:
        runs=run_files(START, finest(study.all_levels)),
    output:
        figure_files("figure1", ".csv"),
    log:
        "results/logs/figure1.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.figures"),
        look=LOOK,
        method=METHOD,
    shell:
        "herding job paper.figures.figure1 --runs {input.runs:q} --look {params.look:q} "
        "{params.method:q} --out {output:q} 2> {log:q}"


rule figure2:
    """Figure 2: the dogs' paths under different weights."""
    input:
        runs=run_files(study.figures.compared, finest(study.all_levels)),
    output:
        figure_files("figure2", ".csv"),
    log:
        "results/logs/figure2.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.figures"),
        look=LOOK,
        method=METHOD,
    shell:
        "herding job paper.figures.figure2 --runs {input.runs:q} --look {params.look:q} "
        "{params.method:q} --out {output:q} 2> {log:q}"


rule figure3:
    """Figure 3: the dogs' paths, and the cost J(t) at every level."""
    input:
        runs=run_files(study.figures.detailed, study.all_levels),
        chance=chance_file,
    output:
        figure_files("figure3", ".csv"),
    log:
        "results/logs/figure3.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.figures"),
        reference=study.reference,
        look=LOOK,
        method=METHOD,
    shell:
        "herding job paper.figures.figure3 --runs {input.runs:q} --chance {input.chance:q} "
        "--reference {params.reference:q} --look {params.look:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule figure4:
    """Figure 4: the cost's parts J1 and J2 at every level."""
    input:
        runs=run_files(study.figures.detailed, study.all_levels),
        chance=chance_file,
    output:
        figure_files("figure4", ".csv"),
    log:
        "results/logs/figure4.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.figures"),
        reference=study.reference,
        look=LOOK,
        method=METHOD,
    shell:
        "herding job paper.figures.figure4 --runs {input.runs:q} --chance {input.chance:q} "
        "--reference {params.reference:q} --look {params.look:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule figure5:
    """Figure 5: snapshots of the long run."""
    input:
        runs=run_files(LONG, study.long_run.level),
    output:
        figure_files("figure5", ".csv"),
    log:
        "results/logs/figure5.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.figures"),
        snapshots=study.long_run.snapshots,
        look=LOOK,
        method=METHOD,
    shell:
        "herding job paper.figures.figure5 --runs {input.runs:q} --snapshots {params.snapshots:q} "
        "--look {params.look:q} {params.method:q} --out {output:q} 2> {log:q}"
