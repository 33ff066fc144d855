# The results by file name, in reading order. This folder has a caption of each name.
claims: The claims
robustness: The claims, whatever was left out
figure1: Figure 1
figure2: Figure 2
figure3: Figure 3
figure4: Figure 4
figure5: Figure 5
table1: Table 1
table1_companion: Table 1's companion
table1_density: Table 1's errors in the density
table1_sobol: Table 1 with Sobol sheep
table1_chance: Table 1 over many seeds
table2: Table 2
printed_claims: The claims, by the printed method
printed_table1: Table 1, by the printed method
printed_table2: Table 2, by the printed method
printed_outcomes: Outcomes, by the printed method
departures: Departures from the printed method
robustness_check: The cheap level against the finest grid
favourable: The most favourable reading
outcomes: Outcomes
literal: The printed parameters
sensitivity: Sensitivity
cusp: Dogs among the sheep
refinement: Finer grids
convergence_rates: Rates of convergence
convergence: Accuracy for time
replay: The limit's control on finite crowds
foresight: What short sight costs
foresight_paths: Dogs with foresight
foresight_limit: Optimal controls as N grows
