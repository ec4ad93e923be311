from pandas.testing import assert_frame_equal

TABLES = ("change_points", "edges", "links", "link_changes", "ghosts")


def assert_same_network(one, other, ignore=(), rtol=1e-5):
    for table in TABLES:
        a, b = (
            getattr(n, table).drop(columns=list(ignore), errors="ignore")
            for n in (one, other)
        )
        assert_frame_equal(a, b, rtol=rtol, check_exact=not rtol)


def pairs(network):
    return set(zip(network.edges["source"], network.edges["target"], strict=True))
