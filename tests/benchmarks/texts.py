"""How well `init` reads real orders' texts, and how long it takes on a large export.

`order-texts` is for scoring only, so this prints totals and never a text.
"""

import io
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measure import measured
from tests.helpers import PUBLIC_DATA

PMPLAN = (sys.executable, "-m", "pipeline")
EXCAVATORS = PUBLIC_DATA / "excavators/excavators.csv"
RENEWALS = ["failure", "replacement", "finding"]


def fates(export):
    """`check --rows` for what `init` proposes, with no edit."""
    with tempfile.TemporaryDirectory() as plant:
        subprocess.run([*PMPLAN, "init", export, "--out", plant], check=True, capture_output=True)
        printed = subprocess.run([*PMPLAN, "check", plant, "--rows"], check=True, capture_output=True, text=True)
    return with_parts(printed.stdout, export)


def with_parts(printed, export):
    """The export's rows that were given a part. `line` is the row's place in it."""
    rows = pd.read_csv(io.StringIO(printed))
    rows = rows[rows.source.str.endswith(Path(export).name) & rows.fate.isin(["used", "merged"]) & rows.part.notna()]
    return rows.assign(line=rows.row - 2)


def words(name):
    return [word.removesuffix("s") for word in re.findall("[a-z]+", name.lower().replace("teeth", "tooth"))]


def same_head(part, label):
    """A fuel filter is a filter, and no fuel pump."""
    return words(part)[-1:] == words(label)[-1:] or "".join(words(part)) == "".join(words(label))


def says_as_much(part, label):
    """A "boom hose" is a hose, but a "filter" is no fuel filter."""
    return same_name(part, label) or (same_head(part, label) and set(words(label)) <= set(words(part)))


def same_name(part, label):
    return "".join(words(part)) == "".join(words(label))


def score_texts(folder, repeats):
    """Each text is so many breakdown orders of an asset of its own."""
    labelled, random = pd.read_csv(PUBLIC_DATA / "order-texts/labelled.csv").fillna(""), np.random.default_rng(0)
    orders = labelled.loc[labelled.index.repeat(repeats)].rename_axis("n").reset_index()
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 1500, len(orders)), "D")
    export = pd.DataFrame({"Equipment": "U" + orders.n.astype(str), "Date": days, "Order Type": "Breakdown"})
    export.assign(Description=orders.text).to_csv(folder / "texts.csv", index=False)
    rows = fates(folder / "texts.csv")
    rows = rows[rows.kind.isin(RENEWALS)]
    renewed = rows.groupby(orders.n.to_numpy()[rows.line]).part.unique().reindex(labelled.index)
    renewed = renewed.map(lambda parts: list(parts) if isinstance(parts, np.ndarray) else [])
    replacing = labelled.action == "replace"
    for rule in (same_head, says_as_much, same_name):
        right = pd.Series(
            [
                [any(rule(part, label) for label in labels.split("|")) for part in parts]
                for parts, labels in zip(renewed, labelled.part, strict=True)
            ]
        )[replacing]
        print(
            f"{rule.__name__}: of {replacing.sum()} replacements, {right.map(any).mean():.0%} renew the right thing, "
            f"and {1 - right.map(all).mean():.0%} a wrong one"
        )
    print(f"Of {(~replacing).sum()} other jobs, {(renewed.str.len() > 0)[~replacing].mean():.1%} renew anything")


def excavator_agreement(rows):
    """A part stands for the label that most of its orders have. The authors made their labels by rules."""
    labelled = pd.read_csv(PUBLIC_DATA / "excavators/excavators-cleaned.csv").drop_duplicates("OriginalShorttext")
    labels = labelled.set_index("OriginalShorttext").reindex(pd.read_csv(EXCAVATORS).OriginalShorttext)
    labels = labels.reset_index(drop=True)
    pairs = rows.assign(label=labels.Part.to_numpy()[rows.line]).dropna(subset="label")
    usual = pairs.groupby("part").label.agg(lambda own: own.mode()[0])
    agreed = (pairs.label == pairs.part.map(usual)).groupby(pairs.line).any()
    chance = pairs.drop_duplicates("line").label.value_counts(normalize=True).max()
    renews = rows.kind.isin(RENEWALS).groupby(rows.line).any()
    action = labels.Action[renews.index].dropna()
    return {
        "parts": rows.part.nunique(),
        "orders with a part": rows.line.nunique(),
        "of those, labelled": len(agreed),
        "agree on the part": round(float(agreed.mean()), 3),
        "the commonest label alone": round(float(chance), 3),
        "agree on whether it was replaced": round(float((renews[action.index] == (action == "Replace")).mean()), 3),
    }


def time_init(folder, size=300_000):
    """Simulated orders. Nearly every text is different, which is the slow case."""
    random = np.random.default_rng(0)

    def any_of(choices):
        return pd.Series(random.choice(choices.split(","), size))

    names = pd.Series(["".join(letters) for letters in random.choice(list("bcdfglmnprstaeiou"), (5000, 6))])
    text = (
        any_of("Replace ,Repair ,Inspect ,C/O ,Adjust ,,Chnage out ")
        + any_of("LH ,RH ,front ,rear ,pos 2 ,,")
        + any_of("fuel ,hyd ,pump ,boom ,engine ,fan ,brake ,steering ,")
        + any_of("filter,hose,seal,brg,belt,valve,sensor,motor,cyl,coupling")
        + any_of(" leaking, broken, worn, noisy,,")
        + " - "
        + names.sample(size, replace=True, random_state=0).to_numpy()
    )
    pd.DataFrame(
        {
            "Order": np.arange(size) + 4_000_000,
            "Equipment": random.integers(10_000_000, 10_000_500, size),
            "Order Type": any_of("PM01,PM02,ZM07"),
            "Actual finish": pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(0, 3650, size), "D"),
            "Description": text,
            "System status": any_of("TECO CNF,CLSD CNF PRC,CLSD CNF DLFL,TECO,REL NMAT"),
            "Total actual costs": random.gamma(2, 500, size).round(2),
        }
    ).to_csv(folder / "large.csv", index=False)
    before = sum(os.times()[2:4])
    seconds, memory = measured(*PMPLAN, "init", folder / "large.csv", "--out", folder / "large")
    busy = sum(os.times()[2:4]) - before
    bare, _ = measured(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", folder / "large.csv")
    print(
        f"init on {size:,} orders with {text.nunique():,} different texts: {seconds:.0f} s ({busy:.0f} s of CPU), "
        f"{memory:.2f} GB, {seconds / bare:.0f}x a bare read_csv (both with their imports)"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        if (PUBLIC_DATA / "order-texts").exists():
            for repeats in (12, 1):  # with one order each, no word can be learnt
                print(f"order-texts, {repeats} order(s) of each:")
                score_texts(Path(folder), repeats)
            print("excavators:", excavator_agreement(fates(EXCAVATORS)))
        time_init(Path(folder))


if __name__ == "__main__":
    main()
