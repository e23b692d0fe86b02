"""Time diffusion paths and agents through the public calls, warm: the best of three runs after one that compiles."""

import timeit

import epivane as ev

DIFFUSION = {"beta": 0.135005, "gamma": 0.026979, "N": 16_296_361}
# With no vaccination and a wave that starts everywhere, nearly every agent is infected, which is the most work.
EVERYONE = {"a_s": 0, "E": "N / 200"}


def seconds(call):
    call()
    return min(timeit.repeat(call, number=1, repeat=3))


def main():
    for model, settings in (("sir", DIFFUSION), ("sewir-capacity", {})):
        took = seconds(lambda m=model, s=settings: ev.diffuse(m, 365, sigma=0.036254, paths=10_000, settings=s))
        print(f"{model}: 10,000 paths of 365 days: {took:.2f} s")
    for label, settings in (("published values", {}), ("nearly all infected", EVERYONE)):
        for people in (100_000, 1_000_000):
            took = seconds(lambda n=people, s=settings: ev.agents("seiqhrv", 30, population=n, settings=s))
            print(f"seiqhrv, {label}: {people:,} agents for 30 days: {took:.2f} s")


if __name__ == "__main__":
    main()
