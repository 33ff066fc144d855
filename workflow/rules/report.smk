# The report's first screen is one page with everything on it. Its menu offers the files.


report: "../report/landing.rst"


# By file name, in reading order. workflow/report has a caption of each name.
TITLES = {
    "claims": "The claims",
    "robustness": "The claims, whatever was left out",
    **{f"figure{number}": f"Figure {number}" for number in range(1, 6)},
    "table1": "Table 1",
    "table1_companion": "Table 1's companion",
    "table1_density": "Table 1's errors in the density",
    "table1_sobol": "Table 1 with Sobol sheep",
    "table1_chance": "Table 1 over many seeds",
    "table2": "Table 2",
    "printed_claims": "The claims, by the printed method",
    "printed_table1": "Table 1, by the printed method",
    "printed_table2": "Table 2, by the printed method",
    "printed_outcomes": "Outcomes, by the printed method",
    "departures": "Departures from the printed method",
    "robustness_check": "The cheap level against the finest grid",
    "favourable": "The most favourable reading",
    "outcomes": "Outcomes",
    "literal": "The printed parameters",
    "sensitivity": "Sensitivity",
    "cusp": "Dogs among the sheep",
    "refinement": "Finer grids",
    "convergence_rates": "Rates of convergence",
    "convergence": "Accuracy for time",
    "replay": "The limit's control on finite crowds",
    "foresight": "What short sight costs",
    "foresight_paths": "Dogs with foresight",
    "foresight_limit": "Optimal controls as N grows",
}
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
    rules.favourable.output.table,
)
MADE = [path for paths in ASKABLE for path in paths if os.path.exists(path)]


# The page that `make report` wraps in Snakemake's report.
use rule analysis as assemble_report with:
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
    output:
        page="results/report/page.html",
    log:
        "results/logs/assemble_report.log",
    params:
        **job(
            "report.assemble_report",
            captions=sorted(ROOT.glob("workflow/report/*.rst")),
            template=ROOT / "workflow/report/page.html.jinja",
            titles=TITLES,
            study=to_yaml(study),
            checkout=os.path.relpath(ROOT),
            benchmarks=[
                Path("results/benchmarks", run.parent.name, f"{run.stem}.tsv").as_posix()
                for run in map(Path, rules.outcomes.input.runs)
            ],
        ),
