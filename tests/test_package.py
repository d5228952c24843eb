"""What `import otnode` offers."""

import otnode


def test_check_is_public_and_returns_a_report():
    problem = otnode.generate("ring", 4)
    report = otnode.check(problem, otnode.solve(problem))
    assert (type(report), report.verdict, "check" in otnode.__all__) == (otnode.Report, "proved", True)


def test_the_version_tells_this_release_from_those_that_called_themselves_1():
    assert int(otnode.__version__.split(".")[0]) >= 2
