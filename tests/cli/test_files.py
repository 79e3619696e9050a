"""What the commands carry from one file to the next."""

from pathlib import Path


def test_impute_fills_the_markers_that_fit_was_given_and_no_command_adds_a_point(run):
    lines = [f"{i % 17},{-200 if i % 10 == 0 else i * 7 % 31}" for i in range(60)]
    Path("coded.csv").write_text("\n".join(["a,b", *lines]))
    run("fit", "coded.csv", "-o", "coded", "--missing", "-200")
    filled = run("impute", "coded", "coded.csv")
    assert "filled 6 of 6" in filled.err
    assert filled.table["b"].min() >= 0
    run("compress", "coded.csv", "-o", "archive", "--missing", "-200")
    back = run("decompress", "archive").out.decode()
    assert back.splitlines()[1:] == [line.replace("-200", "") for line in lines]
    drawn = run("sample", "coded", "-n", "50", "--seed", "0")
    assert len(drawn.table) == 50
    assert b"." not in filled.out + drawn.out
