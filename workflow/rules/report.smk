# The report's first screen is one page with everything on it. Its menu offers the files.


report: "../report/landing.rst"


TITLES = yaml.safe_load((ROOT / "workflow/report/titles.yaml").read_bytes())
# The further studies take long, so the report has those that were asked for before.
ASKABLE = (
    rules.questions.input,
    rules.printed.input,
    rules.departures.output,
    rules.explanation.output,
    rules.refinement.output,
    rules.convergence.input,
    rules.foresight.input,
    rules.robustness.output,
    rules.robustness_check.output,
    table_files("favourable"),
)
MADE = [path for paths in ASKABLE for path in paths if os.path.exists(path)]


rule write_study:
    """Write every setting of the study as YAML, for the report."""
    input:
        RECORDS,
    output:
        "results/report/study.yaml",
    log:
        "results/logs/write_study.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        text=lambda _: to_yaml(study),
    shell:
        "printf %s {params.text:q} > {output:q} 2> {log:q}"


rule assemble_report:
    """The page of all results, which `make report` wraps in Snakemake's report."""
    input:
        results=[
            report(
                str(path),
                caption=str(ROOT / f"workflow/report/{path.stem}.rst"),
                category=path.parent.name.capitalize(),
                labels={"Result": TITLES[path.stem], "Format": path.suffix[1:]},
            )
            for path in map(Path, [*rules.all.input, *MADE])
        ],
        study="results/report/study.yaml",
        script=os.path.relpath(ROOT / "workflow/scripts/report.py"),
    output:
        "results/report/page.html",
    log:
        "results/logs/assemble_report.log",
    conda:
        ENVIRONMENT
    params:
        version=__version__,
        benchmarks=[
            f"results/benchmarks/{run.parent.name}/{run.stem}.tsv"
            for run in map(Path, rules.outcomes.input.runs)
        ],
    shell:
        "python3 {input.script:q} --results {input.results:q} --study {input.study:q} "
        "--benchmarks {params.benchmarks:q} --version {params.version} --out {output:q} 2> {log:q}"
