"""Draw the README's picture of the asset graph, from Dagster's record of a finished demo.

    python scripts/draw_lineage.py DEMO_HOME docs/images/lineage.png

It needs Graphviz. The UI lays the graph out too wide for a screenshot to be read on a page.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from pipelines.definitions import definitions_for
from pipelines.instance import open_instance
from warehouse.home.folder import Home

QUARTERS = ("2025-07-01", "2025-10-01", "2026-01-01", "2026-04-01", "2026-07-01")
DONE, MISSING = "#2ecc7f", "#d9dde3"
COLOURS = {
    "sources": "#5f6b7f",
    "market": "#b26a00",
    "connections": "#0b7f8b",
    "pricing": "#a23b8f",
    "billing": "#4f43dd",
    "tables": "#5f6b7f",
    "delivery": "#b3402f",
}
STYLE = """
graph [dpi=192 nodesep=0.13 ranksep=0.3 pad=0.15 fontname="DejaVu Sans" fontsize=11 mclimit=20
  label="\\nGreen: materialised by the demo. Five blocks are its quarters, 2025-Q3 to 2026-Q3."]
node [shape=box style=rounded margin="0.04,0.02" fontname="DejaVu Sans" fontsize=11 penwidth=1.3]
edge [arrowsize=0.5]
"""


def statements(home: Home) -> Iterator[str]:
    specs = definitions_for(home.root).resolve_all_asset_specs()
    colours = {spec.key: COLOURS[str(spec.group_name)] for spec in specs}
    with open_instance(home) as instance:
        for spec in sorted(specs, key=lambda spec: spec.key):
            name = spec.key.to_user_string()
            if spec.partitions_def:
                materialised = instance.get_materialized_partitions(spec.key)
                done = [quarter in materialised for quarter in QUARTERS]
            else:
                done = [instance.get_latest_materialization_event(spec.key) is not None]
            blocks = "".join(
                f'<td width="10" height="7" bgcolor="{DONE if each else MISSING}"></td>'
                for each in done
            )
            yield (
                f'{name} [color="{colours[spec.key]}" label=<<table border="0" cellpadding="1">'
                f'<tr><td colspan="{len(done)}">{name}</td></tr><tr>{blocks}</tr></table>>]'
            )
            for key in sorted(dep.asset_key for dep in spec.deps):
                # It reads nearly everything, which would drown the other edges.
                opacity = "30" if name == "settle_duckdb" else "a0"
                yield f'{key.to_user_string()} -> {name} [color="{colours[key]}{opacity}"]'


if __name__ == "__main__":
    root, picture = sys.argv[1:]
    graph = "\n".join(["digraph {", STYLE, *statements(Home.open(Path(root))), "}"])
    subprocess.run(["dot", "-Tpng", "-o", picture], input=graph, text=True, check=True)
