from ruinkit.compendium import sweep


def test_a_row_holds_every_number_and_table_entry(report, coin):
    estimate = coin([0.5, 0.25])
    report.number("exact", 0.5)
    report.number("simulated", estimate[0])
    columns = {"kind": ["or", "both"], "p": estimate, "z": [0.1, 0.2]}
    report.table("t", columns, caption="A table.", random=["z"])
    value, error = estimate.value, estimate.std_error
    assert sweep._cells(report.take()) == {
        "number:exact": 0.5,
        "number:simulated": value[0],
        "std_error:simulated": error[0],
        "table:t:1:kind": "or",
        "table:t:2:kind": "both",
        "table:t:1:p": value[0],
        "table:t:2:p": value[1],
        "std_error:t:1:p": error[0],
        "std_error:t:2:p": error[1],
    }


def test_each_value_has_a_safe_folder_of_its_own():
    values = ["a/b", "a_b", "A_b", "../..", "é", "è", "x" * 300, "x" * 301, [1.0, 2.0], "1", 1, -1e-9]
    names = [sweep._folder_name({"p": value}) for value in values]
    assert len({name.lower() for name in names}) == len(values)
    assert all(name.startswith("p=") and "/" not in name and len(name) <= 80 for name in names)
