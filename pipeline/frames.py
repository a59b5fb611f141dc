"""Tables in pieces."""

import pandas as pd


def joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """One table, in which a column that is empty in some pieces takes its type from the others."""
    filled = [frame.dropna(axis=1, how="all") for frame in frames if len(frame)]
    whole = pd.concat(filled, ignore_index=True) if filled else frames[0]
    return whole.reindex(columns=list(dict.fromkeys(name for frame in frames for name in frame)))
