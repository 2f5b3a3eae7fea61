"""The picture of `docs/validation.md`: the error of chosen and of random runs, by their number."""

import matplotlib.pyplot as plt

TITLES = {"drift": "Drift", "floor_acceleration": "Floor acceleration", "cabinet": "Equipment"}
LINES = {
    "random": ("Random runs", "#666666", "s"),
    "table": ("Chosen from a table of IMs", "#e69f00", "^"),
    "records": ("Chosen from accelerograms", "#0072b2", "o"),
}


def plot_runs_saved(errors, path):
    """`errors` is a series, by source, demand and runs."""
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "runs", "font.size": 9}
    figure, all_axes = plt.subplots(1, 3, figsize=(8.5, 3), sharey=True, layout="constrained")
    for axes, (demand, title) in zip(all_axes, TITLES.items(), strict=True):
        for source, (label, color, marker) in LINES.items():
            line = errors.loc[source, demand]
            axes.loglog(line.index, line, color=color, marker=marker, label=label)
        axes.set(title=title, xlabel="Runs")
        axes.set_xticks([20, 50, 100, 200, 400], ["20", "50", "100", "200", "400"])
        axes.set_yticks([0.02, 0.03, 0.05, 0.07, 0.1], ["0.02", "0.03", "0.05", "0.07", "0.1"])
        axes.minorticks_off()
        axes.grid(color="#e6e6e6")
    all_axes[0].set_ylabel("RMS error of the probability")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
