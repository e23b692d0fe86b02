"""Other models on the outbreaks that they were made for.

usage: python benchmarks/inference/outbreaks.py FOLDER [NAME]...
FOLDER holds school_influenza.csv and senegal_ministry.csv.
"""

import sys
import time
from pathlib import Path

import numpy as np

import epivane as ev


def cases(folder):
    def senegal(end):
        return ev.read(folder / "senegal_ministry.csv", population=16_743_927, end=end)

    school = ev.read(folder / "school_influenza.csv", columns={"active": "in_bed"}, population=763)
    decay = "exponential_decay(LogNormal(-1, 1), T=Normal('2020-01-27', 5), phi=LogNormal(-2.5, 1))"
    measures = "power_decay(LogNormal(-1.5, 1), T='2020-03-24', p=HalfNormal(1))"
    walks = {
        name: f"random_walk(LogNormal({x}, 1), scale=HalfNormal(0.5))" for name, x in (("beta", -1), ("gamma", -4))
    }
    return {
        "school": (school, "sir", {}),
        "siru": (senegal("2020-05-12"), "siru", {}),
        "siru-decay": (senegal("2020-06-28"), "siru", {"beta": measures}),
        "capacity": (senegal("2020-06-28"), "sewir-capacity", {}),
        "hubei-decay": (ev.read(example="hubei"), "sird", {"beta": decay}),
        "hubei-walks": (ev.read(example="hubei"), "sird", walks),
    }


def main(folder, *names):
    for name, (counts, model, settings) in cases(Path(folder)).items():
        if names and name not in names:
            continue
        began = time.process_time()
        fit = ev.fit(counts, model, settings=settings)
        print(f"== {name}: converged {fit.converged} in {time.process_time() - began:.1f} s of CPU; {fit.diagnostics}")
        print(fit, *fit.run["notes"][len(counts.notes) :], sep="\n")
        check, paths = fit.predictive_check(), fit.trajectories()
        print(f"The 95% band holds {check.observed.between(check['q0.025'], check['q0.975']).mean():.0%} of reports.")
        if "beta" in paths:
            print("Median beta on the first and last days:", np.median(paths.beta[:, [0, -1]], axis=0).round(4))


if __name__ == "__main__":
    main(*sys.argv[1:])
