"""Value the states in a CSV file of events: count the edges with DuckDB, and solve with SciPy."""

import sys

import duckdb
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

EDGES = """
create table edges as
select state, next, count(*) as visits, sum(reward) as reward
from (
    select state, reward, lead(state) over (partition by episode order by time) as next
    from read_csv(?)
)
group by all
"""
STATES = """
create table states as
select state, row_number() over () - 1 as id, sum(visits) as visits, sum(reward) as reward
from edges group by state
"""
MATRIX = """
select a.id as source, b.id as target, edges.visits / a.visits as probability
from edges join states a using (state) join states b on b.state = edges.next
"""


def main(path: str, gamma: float) -> None:
    db = duckdb.connect()
    db.execute("set enable_progress_bar = false")
    db.execute(EDGES, [path])
    db.execute(STATES)
    states = db.execute("select state, reward / visits as r from states order by id").fetchnumpy()
    p = db.execute(MATRIX).fetchnumpy()
    n = len(states["state"])
    chain = sparse.csr_matrix((p["probability"], (p["source"], p["target"])), (n, n))
    values, _ = bicgstab(sparse.identity(n) - gamma * chain, np.asarray(states["r"]), rtol=1e-12)
    for state, value in zip(states["state"], values, strict=True):
        print(state, value)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
