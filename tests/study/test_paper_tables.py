from paper_tables import main


def rows(capsys, words):
    main(words.split())
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[1:]]


def test_in_table_3_the_families_together_leave_the_least_gap(capsys):
    gaps = {row[0]: float(row[2]) for row in rows(capsys, "--tables 3 --instances 1")}
    assert list(gaps) == ["none", "sci1", "sci", "cils", "scils", "all"]
    assert 0 <= gaps["all"] == min(gaps.values()) < gaps["none"]


def test_in_table_4_the_steps_approach_the_sdp_from_above(capsys):
    ((_, *gaps),) = rows(capsys, "--tables 4 --sizes 12 --instances 2")
    first_a, last_a, first_b, last_b = map(float, gaps)
    assert -0.01 <= last_a < first_a and -0.01 <= last_b <= first_b
