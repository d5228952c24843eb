"""From the tables that were found to one problem."""

import math
from collections.abc import Iterable, Sequence

from otnode import fields
from otnode.errors import InputError
from otnode.formats.draft import Draft, Fields
from otnode.formats.sheet import Row, Sheet
from otnode.formats.tables import arc_list, directions, doubts
from otnode.formats.tables.headers import is_word, roles_in
from otnode.formats.tables.inventory import Block, Inventory, no_margins, unrecognised
from otnode.formats.tables.matrices import Routes, holds, sort_out, which_one
from otnode.formats.tables.matrix import Matrix
from otnode.formats.tables.matrix_body import find_unnamed_margins, sites_in_margins, trim
from otnode.formats.tables.odd_lines import doubt_odd_lines
from otnode.formats.tables.series import series_on
from otnode.formats.tables.sites import Ends, Site, merged, on_both_sides, split_name
from otnode.problem import Problem
from otnode.records import without_point
from otnode.wording import some_of

Arcs = tuple[Sheet, Iterable[tuple[Fields, Row]]]


def problem_in(found: Inventory) -> Problem:
    # Beside a table of arcs, a row that starts with "demand" is only a node of that name.
    with_arcs = [block for block in found.blocks if found.lists_arcs(block)]
    with_arcs = [block for block in with_arcs if block.has_numbers()] or with_arcs[:1]
    draft = _from_arc_lists(found, with_arcs) if with_arcs else _from_matrices(found)
    found.account_for_the_rest()
    doubts.mention_units(found.tables)
    return draft.problem(**found.keys_of_problem())


def sites_in(found: Inventory, ids: Iterable[str]) -> list[Site]:
    """The nodes alone, for a network that another file gives."""
    for block in found.blocks:
        if found.lists_arcs(block):
            raise block.sheet.fault(None, "beside a graph, a table can only give the supplies of its nodes")
    names = list(ids)
    ends = Ends.of(names, names)
    if not (tables := found.take_nodes(ends)):
        raise found.no_nodes(ends) or unrecognised(found.blocks[0].sheet)
    found.account_for_the_rest()
    return merged(tables)


def _from_arc_lists(found: Inventory, blocks: list[Block]) -> Draft:
    options = found.options
    tables = [arc_list.arc_list(block.sheet, block.header, options) for block in blocks if block.header]
    found.take(tables)
    node_names = {name for block in found.unused() if block.header for name in block.names()}
    for table in tables:
        arc_list.drop_totals_and_notes(table, node_names)
        doubts.mention_repeated_routes(table, options)
    doubts.check_arc_lists_are_apart(tables)
    tails, heads = ([name for t in tables for name in arc_list.ends_of(t, end)] for end in ("from", "to"))
    sites = found.take_nodes(Ends.of(tails, heads))
    sites = sites or [each for table in tables for each in arc_list.sites_beside_arcs(table, options)]
    if options.assignment:
        sites += _one_match_each(tails, heads, sites, tables[0].sheet)
    elif not sites:
        cause = "this is a table of arcs; also give a table of nodes (id, supply), or --assignment"
        if (error := found.no_nodes(Ends.of(tails, heads))) or not options.relays:
            raise error or tables[0].sheet.fault(None, f"{cause}, or --relays for a circulation")
        sheet = tables[0].sheet
        sites = [[Site(name, {}, sheet, sheet.rows[0]) for name in dict.fromkeys(tails + heads) if name]]
    for table in tables:
        table.mention_the_rest(options)
    found.summary[:0] = map(str, tables)
    # Plants 1 and 2 that serve customers 1 and 2 are four nodes, and a route from 1 to 1 shows it.
    split = on_both_sides(sites)
    pairs = ((row.text(t.columns["from"]), row.text(t.columns["to"])) for t in tables for row in t.rows)
    if split and not options.assignment and not any(tail == head for tail, head in pairs):
        split = set()
    if split:
        tables[0].sheet.warn(None, _renaming("a source and a sink"))
    return _drafted(
        found,
        merged(sites, split),
        split,
        [(t.sheet, arc_list.arcs_in(t, found.timeline, options)) for t in tables],
    )


def _from_matrices(found: Inventory) -> Draft:
    options = found.options
    matrices = [matrix for block in found.blocks if (matrix := _as_matrix(found, block))]
    # A table of series is like a matrix, but only its columns are nodes.
    for matrix in [matrix for matrix in matrices if not matrix.has_margins]:
        nodes_named = {n for m in matrices if m is not matrix for n in (*m.row_names(), *m.column_names())}
        has_twin = any(
            m is not matrix
            and m.row_names() == matrix.row_names() != []
            and m.column_names() == matrix.column_names()
            for m in matrices
        )
        if not has_twin and series_on(matrix.sheet, nodes_named, options):
            matrices.remove(matrix)
    if options.assignment and not matrices:
        matrices = [m for block in found.blocks if (m := found.matrix(block)) and len(m.columns) > 1]
    routes = _connected(found, sort_out(matrices, options))
    if not routes:
        raise _no_arcs(found)
    used = [matrix for each in routes for matrix in each.matrices()]
    found.take(used)
    if len(used) == 1 and not options.assignment and not found.unused() and find_unnamed_margins(used[0]):
        routes[0].margins = used
    for matrix in used:
        trim(matrix, options)
    sites = [table for each in routes for matrix in each.margins for table in sites_in_margins(matrix)]
    tails, heads = _ends(routes)
    if not routes[0].costs.has_margins:
        # Which way a single matrix points is not known yet.
        ends = Ends.of(tails, heads) if len(routes) > 1 or options.assignment else Ends.of(tails + heads, ())
        sites += found.take_nodes(ends)
        if not sites and not options.assignment:
            _refuse_arcs_without_costs(found)
            raise found.no_nodes(ends) or no_margins(routes[0].costs.sheet, routes[0].costs.header)
    for each in routes:
        if options.assignment:
            doubt_odd_lines(each.costs, options, {site.id for table in sites for site in table})
        doubts.check_names_differ(each.costs)
        doubts.mention_what_costs_may_be(each.costs, options)
        directions.orient(each, [site for table in sites for site in table], options)
    tails, heads = _ends(routes)
    if options.assignment:
        sites += _one_match_each(tails, heads, sites, routes[0].costs.sheet)
    elif len(routes) == 1:
        _check_both_sides_have_amounts(routes[0].costs, sites)
    found.summary[:0] = map(str, routes)
    shared = set(tails) & set(heads)
    split = on_both_sides(sites) & shared if len(routes) == 1 else set()
    if split and not options.assignment:
        split = directions.names_to_split(routes[0].costs, sites)
    if len(routes) > 1:
        doubts.check_stages(routes)
    elif split:
        routes[0].costs.sheet.warn(routes[0].costs.header, _renaming("a row and a column"))
    elif shared and options.no_bound is None and options.no_route is None:
        doubts.mention_square_matrix(routes[0].costs, merged(sites))
    nodes = merged(sites, split)
    if not split:
        # `Result.matrix` follows the order of the nodes.
        names = [name for each in routes for name in (*each.costs.row_names(), *each.costs.column_names())]
        places = {without_point(name): place for place, name in reversed(list(enumerate(names)))}
        nodes.sort(key=lambda site: places.get(without_point(site.id), len(names)))
    return _drafted(found, nodes, split, [(each.costs.sheet, each.arcs(options)) for each in routes])


def _renaming(both: str) -> str:
    return f"a name that is both {both} becomes 'NAME (supply)' and 'NAME (demand)'"


def _ends(routes: Sequence[Routes]) -> tuple[list[str], list[str]]:
    tails, heads = ([name for each in routes for name in each.ends()[side]] for side in (0, 1))
    return tails, heads


def _as_matrix(found: Inventory, block: Block) -> Matrix | None:
    matrix = found.matrix(block)
    if matrix is None or matrix.margin_row or not found.lists_nodes(block):
        return matrix
    # With only a column of supplies, it is a matrix if its other columns are nodes in other tables.
    names = [name for name in matrix.column_names() if not roles_in([name], {})[0]]
    others = [other for other in found.blocks if other is not block]
    in_rows = {
        row.text(at)
        for other in others
        if found.lists_nodes(other)
        for row in other.sheet.rows[1:]
        for at in row.filled()[:2]
    }
    across = map(found.matrix, others)
    in_matrices = {
        n for m in across if m for n in (*m.row_names(), *m.column_names() * (m.margin_column is None))
    }
    return matrix if (in_rows | in_matrices).intersection(names) else None


def _connected(found: Inventory, routes: list[Routes]) -> list[Routes]:
    """Leave out tables of numbers that have nothing to do with the network."""
    whole = [each for each in routes if each.costs.has_margins]
    if len(routes) < 2 or len(whole) == 1:
        return whole or routes

    def is_named_elsewhere(each: Routes) -> bool:
        named = {
            name for block in found.blocks if block.sheet is not each.costs.sheet for name in block.names()
        }
        return all(any(without_point(name) in named for name in side) for side in each.ends())

    if not whole and (linked := [each for each in routes if each.margins or is_named_elsewhere(each)]):
        return linked
    titled = [each for each in whole or routes if holds(each.costs) in ("cost", "gain")]
    if len(titled) != 1:
        raise which_one([each.costs for each in whole or routes])
    return titled


def _one_match_each(
    tails: Sequence[str], heads: Sequence[str], sites: list[list[Site]], sheet: Sheet
) -> list[list[Site]]:
    """For each side that no table gives quotas."""
    given = [site for table in sites for site in table]
    if given and not any(site.sign for site in given):
        return []
    sides = (("supply", tails, 1), ("demand", heads, -1))
    return [
        [Site(name, {role: 1.0}, sheet, sheet.rows[0]) for name in names if name]
        for role, names, sign in sides
        if not any(sign * site.sign > 0 for site in given)
    ]


def _check_both_sides_have_amounts(matrix: Matrix, sites: list[list[Site]]) -> None:
    known = {without_point(site.id) for table in sites for site in table}
    for what, names in (("rows", matrix.row_names()), ("columns", matrix.column_names())):
        if not known.intersection(map(without_point, names)):
            cause = f"nothing gives a supply or a demand for the {what} {some_of(names, quoted=True)}"
            raise matrix.sheet.fault(matrix.header, f"{cause}; add them, or give --assignment for 1 each")


def _drafted(found: Inventory, sites: Iterable[Site], split: set[str], tables: Iterable[Arcs]) -> Draft:
    draft = Draft(found.path)
    for site in sites:
        draft.add_node(site.fields(), site.sheet.place(site.row), site.sheet.path)
    for sheet, arcs in tables:
        last, place, costs = None, "", set[float]()
        for arc, row in arcs:
            if row is not last:
                last, place = row, sheet.place(row)
            for end, side in (("from", "supply"), ("to", "demand")) if split else ():
                arc[end] = split_name(arc[end], side) if arc[end] in split else arc[end]
            costs.update(fields.each(arc["cost"]))
            draft.add_arc(arc, place, sheet.path)
        doubts.mention_markers(sheet, costs - {math.inf}, found.options)
    return draft


def _refuse_arcs_without_costs(found: Inventory) -> None:
    for block in found.blocks:
        if block.header and block.header.kind == "arcs":
            arc_list.arc_list(block.sheet, block.header, found.options)


def _no_arcs(found: Inventory) -> InputError:
    _refuse_arcs_without_costs(found)
    for block in found.blocks:
        if not found.lists_nodes(block) and (
            block.has_numbers() or not any(map(found.lists_nodes, found.blocks))
        ):
            return unrecognised(block.sheet)
    sheet, header = found.blocks[0].sheet, found.blocks[0].header
    roles = roles_in(header.headings, found.options.columns) if header else []
    if "cost" in roles and len(missing := {"from", "to"}.difference(roles)) == 1:
        end = missing.pop()
        return sheet.fault(None, f"these arcs have no {end!r} column; name it with --column NAME={end}")
    if len(sheet.rows[0].cells) > 3 and not any(
        is_word(cell) for row in sheet.rows[1:] for cell in row.cells
    ):
        cause = "if this is a cost matrix, its rows have no names; add them, with Demand last"
        return sheet.fault(None, f"{cause}. If it lists nodes, also give a table of arcs")
    cause = "this is a table of nodes; also give a table of arcs (from, to, cost)"
    return found.blocks[0].sheet.fault(None, f"{cause}, or add a 'demand' row if it is a cost matrix")
