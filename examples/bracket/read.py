"""Read the outputs of one solve from CalculiX's result file."""

TIP = (80.0, 0.0, 0.0)  # mm: the middle of the loaded end
GAUGE = (20.0, 0.0)  # mm: x and y of the strain gauge on the top


def outputs(folder):
    """Return the tip's deflection in mm, and the stress along the arm at the gauge in MPa."""
    blocks = read_blocks(folder / "bracket.frd")
    places = blocks["NODES"]
    tip = next(node for node, place in places.items() if place == TIP)
    below_gauge = [node for node, place in places.items() if place[:2] == GAUGE]
    gauge = max(below_gauge, key=lambda node: places[node][2])
    return {"deflection": -blocks["DISP"][tip][2], "stress": blocks["STRESS"][gauge][0]}


def read_blocks(path):
    """Return the values at each node, for the blocks NODES, DISP and STRESS of an .frd file."""
    blocks, block = {}, None
    for line in path.read_text().splitlines():
        if line.startswith("    2C"):
            block = blocks["NODES"] = {}
        elif line.startswith(" -4"):
            block = blocks[line.split()[1]] = {}
        elif line.startswith(" -3"):
            block = None
        elif line.startswith(" -1") and block is not None:
            # The fields have a fixed width, with no space before a minus sign.
            fields = [line[start : start + 12] for start in range(13, len(line.rstrip()), 12)]
            block[int(line[3:13])] = tuple(map(float, fields))
    return blocks
