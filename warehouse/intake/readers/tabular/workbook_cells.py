"""Copies a workbook's cells to Arrow files. It runs as a script, in a process of its own.

A damaged or hostile workbook can make the library ask for any amount of memory, and a failed
allocation ends its process on the spot. Here that costs one refused file, not the night's run.
"""

import json
import re
import sys
from contextlib import suppress
from pathlib import Path

TOO_LARGE = 3


def _cap_memory(size: int) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def main(folder: Path, memory: int, most_cells: int) -> int:
    _cap_memory(memory)
    import fastexcel
    import pyarrow as pa

    book = fastexcel.read_excel((folder / "workbook").read_bytes())
    titles: dict[str, tuple[int, bool] | None] = dict.fromkeys(book.sheet_names)
    for index, title in enumerate(book.sheet_names):
        # Synergrid's SPP workbook holds years of measured production beside the profile.
        if re.search("(?i)ex.?post", title) and not re.search("(?i)ex.?ante", title):
            continue
        # As text, numbers are cut to nine decimals. Only number cells have a truth value.
        for dtype in ("string", "float", "boolean"):
            sheet = book.load_sheet(index, header_row=None, skip_rows=0, dtypes=dtype)
            hidden = sheet.visible != "visible"
            # ORES keeps its reads on a hidden sheet of this name.
            if hidden and title.strip().lower() != "data":
                break
            if not sheet.width:
                del titles[title]
                break
            if dtype == "string" and (most_cells := most_cells - sheet.width * sheet.height) < 0:
                return TOO_LARGE
            cells = sheet.to_arrow()
            with pa.ipc.new_file(str(folder / f"{index}.{dtype}"), cells.schema) as file:
                file.write(cells)
            titles[title] = index, hidden
    (folder / "titles").write_text(json.dumps(titles), "utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])))
