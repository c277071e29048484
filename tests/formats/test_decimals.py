import numpy as np
import pandas as pd
import pytest

from opensim_synth.formats.common.decimals import write_blocks


@pytest.mark.parametrize("largest", [1e-4, 1, 99_999, 1e9])
def test_pandas_reads_back_what_was_written_to_five_decimals(tmp_path, largest):
    rng = np.random.default_rng(0)
    values = np.append(rng.uniform(-largest, largest, 5000), [np.nan, 0, -1e-7, 9.999996, -0.5, 100, 0.01001])
    table = pd.DataFrame({"time": 1.7e9 + np.arange(len(values)) / 7, "value": values})
    table["count"] = rng.integers(-20, 20, len(values), np.int8)
    table["word"] = pd.Categorical.from_codes(table["count"] % 2, ["no_signal", "yes"])
    columns = {name: np.array(table[name], "S" if name == "word" else None) for name in table}
    write_blocks(tmp_path / "t.csv", lambda names: [",".join(names)], [columns], separator=",", missing="")
    expected = table.assign(value=values.round(5)).astype({"count": int, "word": str})
    found = pd.read_csv(tmp_path / "t.csv", converters={"time": float})
    pd.testing.assert_frame_equal(found, expected, rtol=1e-15, atol=1e-12)
